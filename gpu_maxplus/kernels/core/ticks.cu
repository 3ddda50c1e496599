// Rows of floats as ticks. The definition is `read_rows` and then `rows_to_ticks` of model/ticks. This does the
// ordinary rows in two passes, and leaves the harder rows to those functions: fractions, sizes far apart, noise, and
// values that are wrong.
#include "core/fractions.cuh"

// A row's kind is the sum of its decimal places and these flags, as in experiments/stacks.py.
enum Kind { UNUSUAL = -1, ROUNDED = 32, MISSING_ARCS = 64 };
constexpr double TYPED = 1e11, DENOMINATOR = 72072000;  // as in model/ticks/floats.py

constexpr i64 SIZE = ~0ULL >> 1, MINUS_INFINITY = ~0ULL << 52;  // the bit masks of a double's magnitude, and of -inf

typedef Strided<const i64, WARP> Floats;  // a row, as bits

INLINE double size_of(i64 bits) { return bits == MINUS_INFINITY ? 0 : from_bits(bits & SIZE); }

INLINE bool is_decimal(double size, double scale) {
    return (scale == 1 ? nearest(size) : nearest(size * scale) / scale) == size && (scale == 1 || size * scale < TYPED);
}

// The least number of decimal places that a row needs, or -1 if it does not look typed.
INLINE int decimal_places(Floats row, int width, double& scale) {
    int places = 0;
    for (int a = 0; a < width; ++a) {
        if (is_decimal(size_of(row[a]), scale)) continue;
        int own = 0;
        double by = 1;
        for (; !is_decimal(size_of(row[a]), by); ++own) {
            by *= 10;
            if (own == 18 || size_of(row[a]) * by >= TYPED) return -1;
        }
        if (own > places) {
            places = own;
            scale = by;
        }
    }
    return places;
}

INLINE bool may_be_fractions(Floats row, int width) {
    for (int a = 0; a < width; ++a) {
        const double size = size_of(row[a]), parts = size * DENOMINATOR;
        if (nearest(size) != size && magnitude(parts - nearest(parts)) > 0x1p-49 * parts) return false;
    }
    return true;
}

// Converts one row to ticks, and returns its kind. Computed floats keep `digits` digits; if that is 0, their row is
// UNUSUAL. Magnitudes are compared by their bits, which have the same order, because the host's compiler vectorises
// loops over integers.
INLINE int convert_row(Floats row, int width, int digits, Strided<i64, WARP> ticks) {
    i64 most = 0, fewest = SIZE, has_missing_arcs = 0;
    for (int a = 0; a < width; ++a) {
        const i64 size = row[a] == MINUS_INFINITY ? 0 : row[a] & SIZE;
        most = larger(most, size);
        fewest = smaller(fewest, size ? size : SIZE);
        has_missing_arcs |= row[a] == MINUS_INFINITY;
    }
    const double top = from_bits(most), least = from_bits(fewest);
    if (!(top < 0x1p51)) return UNUSUAL;
    double scale = 1;
    int places = decimal_places(row, width, scale);
    const bool typed = places >= 0;
    if (!typed) {
        if (!digits || top < 1e-6 || top > 1e8 || may_be_fractions(row, width)) return UNUSUAL;
        double ceiling = 1;
        for (int digit = 0; digit < digits; ++digit) ceiling *= 10;
        for (places = 0, scale = 1; 10 * top * scale <= ceiling; ++places) scale *= 10;
        const bool on_edge = top * scale > 0.999999 * ceiling || top * scale < 0.100001 * ceiling;
        if (on_edge || least < top / 9999 || least * scale < 101) return UNUSUAL;
    }
    if (top * scale >= 0x1p51 || places > 15) return UNUSUAL;
    // Adding 1.5 * 2^52 rounds to the nearest whole number, and leaves that in the low bits.
    for (int a = 0; a < width; ++a)
        ticks[a] =
            row[a] == MINUS_INFINITY ? WIDE_EPS : to_bits(from_bits(row[a]) * scale + 0x1.8p52) - to_bits(0x1.8p52);
    if (typed) return places + has_missing_arcs * MISSING_ARCS;
    for (int a = 0; a < width; ++a)
        if (ticks[a] != WIDE_EPS && ticks[a] % 10) return places + has_missing_arcs * MISSING_ARCS + ROUNDED;
    return UNUSUAL;  // a coarser tick would do
}

KERNEL ticks(const Parameters p) {
    for (i64 row = thread_index(); row < p.count; row += thread_count()) {
        const Floats floats = row_of<WARP>((const i64*)p.rows, row, p.width);
        p.kinds[row] = convert_row(floats, p.width, p.digits, row_of<WARP>(p.values, row, p.width));
    }
}
