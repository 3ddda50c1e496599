// A rule on a lattice, for a whole word of cells at once, or on the host a vector of words. Each bit of a word is a
// cell of its own, so sums and look-ups are made of and, or and xor. backends/shifts.py explains shifts, inputs and
// counts.
//
// The definition is in cpu_reference/automata.py.
#include "core/member.cuh"

#if VECTOR_BYTES
typedef u64 Bits __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
#else
typedef u64 Bits;
#endif
constexpr int BITS_WORDS = sizeof(Bits) / 8, SPARE_WORDS = 8;

constexpr int INPUT_OF[] = {SHIFTS}, IS_MASKED[] = {MASKED}, COUNTER_OF[] = {COUNTERS};
constexpr int SHIFT_COUNT = sizeof INPUT_OF / sizeof(int), INPUT_COUNT = sizeof COUNTER_OF / sizeof(int);
constexpr int COUNTER_COUNT = COUNTER_OF[INPUT_COUNT - 1] + 1;

// How many inputs the counters below this one have. Each counter's are consecutive.
template <int COUNTER>
INLINE constexpr int inputs_below(At<COUNTER>) {
    int found = 0;
    while (found < INPUT_COUNT && COUNTER_OF[found] < COUNTER) ++found;
    return found;
}

template <int COUNTER>
struct Counter {
    static constexpr int FIRST = inputs_below(At<COUNTER>{}), MOST = inputs_below(At<COUNTER + 1>{}) - FIRST;
    static constexpr int DIGITS = 1 + (MOST > 1) + (MOST > 3) + (MOST > 7) + (MOST > 15) + (MOST > 31) + (MOST > 63);
};

template <int COUNTER>
INLINE constexpr int entries_from(At<COUNTER>) {
    if constexpr (COUNTER == COUNTER_COUNT) return 1;
    else return (Counter<COUNTER>::MOST + 1) * entries_from(At<COUNTER + 1>{});
}

struct Shifts {
    // The lattice with `margin` words on both sides, in which it goes on round the ring
    typedef Row<u64, 2 * ((CELL_CAPACITY + 63) / 64) + 4 + SPARE_WORDS> Wrapped;
    const i32* offsets;
    const u64 *masks, *tables;
    int margin;

    // The 64 cells from `cell` on, round the ring
    static INLINE u64 word_from(View<u64> words, int cells, int cell) {
        u64 word = 0;
        ROLLED
        for (int filled = 0, count; filled < 64; filled += count, cell = cell + count == cells ? 0 : cell + count) {
            count = smaller(64 - (cell & 63), cells - cell);
            word |= words[cell >> 6] >> (cell & 63) << filled;
        }
        return word;
    }

    INLINE void wrap(View<u64> words, int cells, View<u64> wrapped, int from, int to) const {
        const int first = smaller(larger(from, margin), to), end = larger(smaller(to, margin + cells / 64), first);
        const int margin = this->margin;
        Team::spread(first, end, [&](int w) { wrapped[w] = words[w - margin]; });
        Team::spread(from, first + to - end, [&](int item) {
            const int w = item < first ? item : item + end - first;
            int cell = 64 * (w - margin);
            for (; cell < 0;) cell += cells;
            for (; cell >= cells;) cell -= cells;
            wrapped[w] = word_from(words, cells, cell);
        });
    }

    // The entry for these counts. Those of the counters before COUNTER have led to `table`, and the digits above DIGIT
    // of its own add up to COUNT.
    template <int COUNTER, int DIGIT, int COUNT>
    static INLINE Bits look_up(const u64* table, const Bits (&digits)[COUNTER_COUNT][7]) {
        if constexpr (COUNTER == COUNTER_COUNT) {
            return Bits{} + *table;
        } else if constexpr (DIGIT < 0) {
            constexpr int STEP = entries_from(At<COUNTER + 1>{});
            return look_up<COUNTER + 1, 6, 0>(table + COUNT * STEP, digits);
        } else if constexpr (COUNT + (1 << DIGIT) > Counter<COUNTER>::MOST) {
            return look_up<COUNTER, DIGIT - 1, COUNT>(table, digits);
        } else {
            const Bits clear = look_up<COUNTER, DIGIT - 1, COUNT>(table, digits);
            const Bits set = look_up<COUNTER, DIGIT - 1, COUNT + (1 << DIGIT)>(table, digits);
            return clear ^ ((clear ^ set) & digits[COUNTER][DIGIT]);
        }
    }

    // The next states of the words from w on
    INLINE Bits next(View<u64> wrapped, int words, int w) const {
        auto mask = [&](int row) { return *(const Bits*)&masks[i64(row) * (words + SPARE_WORDS) + w]; };
        Bits inputs[INPUT_COUNT] = {}, digits[COUNTER_COUNT][7] = {}, found{};
        repeat<0, SHIFT_COUNT>([&](auto shift) {
            constexpr int INPUT = INPUT_OF[decltype(shift){}], SOME = IS_MASKED[decltype(shift){}];
            const int low = margin + w + (offsets[shift] >> 6), bits = offsets[shift] & 63;
            const Bits moved = *(Bits*)&wrapped[low] >> bits | *(Bits*)&wrapped[low + 1] << 1 << (63 - bits);
            inputs[INPUT] |= SOME ? moved & mask(shift) : moved;
        });
        // Inputs are added in pairs. The compiler drops the carries into digits that it knows are still 0.
        repeat<0, COUNTER_COUNT>([&](auto counter) {
            typedef Counter<decltype(counter){}> Own;
            Bits(&sum)[7] = digits[counter];
            repeat<0, (Own::MOST + 1) / 2>([&](auto pair) {
                constexpr int ADDED =
                    2 * decltype(pair){} + 2 - Own::MOST % 2;  // with this pair; an odd one goes first
                const Bits a = inputs[Own::FIRST + ADDED - 1],
                           b = ADDED > 1 ? inputs[Own::FIRST + larger(ADDED - 2, 0)] : Bits{};
                Bits carry = (a & b) | ((a ^ b) & sum[0]);
                sum[0] ^= a ^ b;
                repeat<1, Own::DIGITS>([&](int digit) {
                    const Bits held = sum[digit];
                    if (ADDED >> digit) {
                        sum[digit] ^= carry;
                        carry &= held;
                    }
                });
            });
        });
        constexpr int ENTRIES = entries_from(At<0>{});
        repeat<0, TABLES>([&](int table) {
            const Bits entry = look_up<0, 6, 0>(tables + table * ENTRIES, digits);
            found |= TABLES > 1 ? entry & mask(SHIFT_COUNT + table) : entry;
        });
        return found;
    }

    // Sets the words first .. end - 1 of the next lattice.
    static ROUTINE void step(Shifts shifts, View<u64> wrapped, int cells, View<u64> to, int first, int end) {
        const int words = (cells + 63) / 64;
        Team::spread(0, (end - first + BITS_WORDS - 1) / BITS_WORDS, [&](int item) {
            const int w = first + item * BITS_WORDS;
            const Bits found = shifts.next(wrapped, words, w);
            if (w + BITS_WORDS <= end) *(Bits*)&to[w] = found;
            else for (int part = 0; w + part < end; ++part) to[w + part] = ((const u64*)&found)[part];
            if (end == words && w + BITS_WORDS >= end) to[words - 1] &= ~0ULL >> (-cells & 63);
        });
    }
};
