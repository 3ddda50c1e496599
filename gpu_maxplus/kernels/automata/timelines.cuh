// A short window as a bit for each cell and tick, 64 ticks to a word. That makes the measures of lattices.cuh a matter
// of counting bits. All is resumable.
//
// The definition is in cpu_reference/patterns.py.
#include "automata/lattices.cuh"

struct Timelines {
    typedef Row<u64, LINE_CAPACITY> Rows;  // word w of cell i is at w * cells + i
    i64 length, part;
    int at, words, w, k, oldest, anchor, cell, asked;
    u64 shown, left;

    INLINE bool fit(const History& h, i64 opens, i64 closes) {
        length = closes - opens;
        words = smaller(length >> 6, i64(h.cycles)) + 1;
        return words <= h.cycles;
    }

    // The bit mask of the ticks [from, to) that fall in word w
    static INLINE u64 ticks(int w, i64 from, i64 to) {
        auto below = [&](i64 end) { return end - 64LL * w >= 64 ? ~0ULL : (1ULL << larger(end - 64LL * w, 0LL)) - 1; };
        return below(to) & ~below(from);
    }

    static INLINE View<u64> tick_word(Rows& bits, int cells, int w) { return {&bits[i64(w) * cells]}; }

    // Marks each change of state, then fills in between. A thread keeps to its cells, so the only barrier is at the
    // end.
    INLINE bool draw(const Member& m, const History h, Rows& bits, i64 opens) {
        const int cells = h.cells;
        auto each = [&](auto&& f) {
            return m.team.partition(cells, 2, [&](int from, int to) { Team::spread(from, to, f); });
        };
        RESUME(m.team, at)
        AWAIT(each([&](int i) { bits[i] = h.states(0)[i]; }));
        for (w = 1; w < words; ++w) AWAIT(each([row = tick_word(bits, cells, w)](int i) { row[i] = 0; }));
        for (k = 1; k <= h.cycles; ++k)
            AWAIT(each([=, all = View<u64>{&bits[0]}, k = k, length = length](int i) {
                const i64 tick = smaller(larger(h.times(k)[i] - opens, 0LL), length);
                all[(tick >> 6) * cells + i] ^= u64(h.states(k - 1)[i] ^ h.states(k)[i]) << (tick & 63);
            }));
        for (w = 0; w < words; ++w)
            AWAIT(each([row = tick_word(bits, cells, w), before = tick_word(bits, cells, larger(w - 1, 0)),
                        carries = u64(w > 0), inside = ticks(w, 0, length)](int i) {
                u64 line = row[i] ^ (before[i] >> 63 & carries);
                repeat<0, 6>([&](int level) { line ^= line << (1 << level); });
                row[i] = line & inside;
            }));
        SHARE(m.team.barrier());
        FINISH;
    }

    // Sets `total` to the time for which the cells i, i + one and i + other are all in state 1, summed over i.
    INLINE bool together(const Member& m, Rows& bits, int one, int other, i64& total) {
        const int cells = m.net.cells, seam = smaller(cells, WORD_CELLS - 1);  // the cells whose words go round
        RESUME(m.team, at)
        AWAIT(m.team.fold<Sum>(total, words * seam, 16, [&](int item) {
            const View<u64> row = tick_word(bits, cells, item / seam);
            const int i = cells - 1 - item % seam;
            return count_ones(row[i] & row[(i + one) % cells] & row[(i + other) % cells]);
        }));
        for (w = 0; w < words; ++w, total += part)
            AWAIT(m.team.fold<Sum>(part, cells - seam, 2, [=, row = tick_word(bits, cells, w)](int i) {
                return count_ones(row[i] & row[i + one] & row[i + other]);
            }));
        FINISH;
    }

    // Sets `total` as Interim sets `shown`. The times of the contours from `first` on are counted from the window's
    // start.
    INLINE bool synchronous(Thread& team, const History h, Rows& bits, Interim::Rows& r, int first, i64& total) {
        RESUME(team, at)
        for (w = total = anchor = 0, oldest = first; w < words; ++w, total += count_ones(shown))
            for (k = oldest, shown = 0; k < h.cycles && r.starts[k] < 64LL * (w + 1); ++k) {
                if (r.ends[k] <= 64LL * (w + 1)) oldest = k + 1;
                left = ticks(w, r.starts[k], r.ends[k]) & ~shown;
                for (asked = 0, cell = anchor; left && asked < h.cells;)
                    SPEND(rule_out(h, tick_word(bits, h.cells, w)));
                if (asked > 32)
                    anchor = larger(cell - 8, 0);  // start with the same few cells, as long as they rule contours out
                shown |= left;
                SPEND(8);
            }
        FINISH;
    }

    // Checks some more cells, and clears in `left` the ticks at which one is not as on contour k. Returns how many it
    // checked.
    INLINE int rule_out(const History& h, View<u64> row) {
        const Lattice wanted = h.synchronous(k);
        const int most = smaller(smaller(h.cells - asked, h.cells - cell), 256);
        int i = cell, count = 0;
        u64 still = left;
        for (; still && count < most; ++count, ++i) still &= row[i] ^ (u64(wanted[i]) - 1);
        left = still;
        cell = i == h.cells ? 0 : i;
        asked += count;
        return count;
    }
};
