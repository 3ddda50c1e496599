// Result columns. A null column is not wanted. `status` starts as zeros; its bits are cpu_reference/status.py's.
#include "core/fractions.cuh"
#include "core/model.cuh"

enum Status { NO_REGIME = 1, HUGE_CYCLICITY = 2, NO_ATTRACTOR = 4, NO_WINDOW = 8 };
constexpr int DIVISION_COST = 32;  // the cost of putting a fraction in lowest terms and in the user's units

INLINE double not_a_number() { return from_bits(0x7FF8000000000000LL); }

// Converts a fraction from ticks to the user's units, both in lowest terms. The scale is 2^a 5^b odd_scale.
INLINE Fraction in_units(Units units, Fraction ticks) {
    i64 num = ticks.num, scale = units.scale;
    if (scale == 1 || !ticks.den) return ticks;
    if (units.odd_scale > 1) {
        const i64 common = gcd(num, scale);
        return {num / common, ticks.den * (scale / common)};
    }
    while (!((num | scale) & 1)) {
        num >>= 1;
        scale >>= 1;
    }
    while (num % 5 == 0 && scale % 5 == 0) {
        num /= 5;
        scale /= 5;
    }
    return {num, ticks.den * scale};
}

INLINE double to_double(Fraction f) { return f.num || f.den ? double(f.num) / double(f.den) : not_a_number(); }

ROUTINE double in_lowest_terms(Units units, Fraction ticks) {
    return to_double(in_units(units, ticks.den ? ticks.lowest() : ticks));
}

// A fraction of ticks as a double in the user's units. It mostly needs no gcd, since the quotient of two exact doubles
// does not depend on their common factors.
INLINE double rate(Units units, Fraction ticks) {
    const double den = double(ticks.den) * double(units.scale);
    const bool exact = ticks.den && den < 0x1p53 && !(magnitude(ticks.num) >> 53);
    return exact ? double(ticks.num) / den : in_lowest_terms(units, ticks);
}

struct Cycletimes {
    double* value;
    i64 *num, *den;

    template <class SomeColumns>
    INLINE explicit Cycletimes(const SomeColumns& columns)
        : value(columns.cycletime), num(columns.cycletime_num), den(columns.cycletime_den) {}

    // This is a routine, since its divisions are long code that would crowd a GPU's loop over members.
    static ROUTINE void convert(Units units, Fraction ticks, double* value, i64* num, i64* den) {
        const Fraction f = in_units(units, ticks);
        *value = to_double(f);
        *num = f.num;
        *den = f.den;
    }

    INLINE void write(Units units, u32 slot, Fraction ticks) const {
        convert(units, ticks, value + slot, num + slot, den + slot);
    }

    INLINE void write(Units units, const Flight& flight, const Mean& mean) const {
        if (!value) return;
        if (flight.whole && units.scale == 1 &&
            !any_of(HAS_EPS ? (mean.den > 2) | (mean.den == 0) : mean.den > 2)) {  // most members need no division
            flight.write(num, mean.num);
            flight.write(den, mean.den);
            double halves[LANES];
            store(halves, select(mean.den == 1, mean.num + mean.num, mean.num));
            for (int lane = 0; lane < LANES; ++lane) value[i64(get(flight.slot, 0)) + lane] = halves[lane] * 0.5;
            return;
        }
        for (int lane = 0; lane < flight.used; ++lane)
            write(units, get(flight.slot, lane), {get(mean.num, lane), get(mean.den, lane)});
    }
};

struct Timing {
    Cycletimes cycletime;
    i64 *cyclicity, *transient, *period;
    u8* status;

    template <class SomeColumns>
    INLINE explicit Timing(const SomeColumns& columns)
        : cycletime(columns), cyclicity(columns.cyclicity), transient(columns.transient), period(columns.period),
          status(columns.status) {}

    INLINE void write_cyclicity(u32 slot, i64 found) const {
        if (!cyclicity) return;
        cyclicity[slot] = found;
        if (found < 0) status[slot] |= HUGE_CYCLICITY;
    }
};
