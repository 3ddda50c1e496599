// Boolean states, 64 cells to a word, and the rule that updates them. A pass partitions whole words.
// The definition is in cpu_reference/automata.py.
#include "automata/shifts.cuh"

constexpr int WORD_CAPACITY = (CELL_CAPACITY + 63) / 64;

INLINE int words_for(int cells) { return (cells + 63) / 64; }

// A lattice: some words of a row. Bits past the last cell are 0.
struct Lattice {
    View<u64> words;
    INLINE int operator[](int i) const { return words[i >> 6] >> (i & 63) & 1; }
    INLINE void put(int i, bool bit) const {
        words[i >> 6] = (words[i >> 6] & ~(1ULL << (i & 63))) | u64(bit) << (i & 63);
    }
};

// Word w of the lattice in which cell i is bit(i).
template <class F>
INLINE u64 pack(int w, int cells, F&& bit) {
    u64 word = 0;
    for (int i = 64 * w; i < smaller(64 * w + 64, cells); ++i) word |= u64(bit(i)) << (i & 63);
    return word;
}

INLINE bool assign(const Member& m, Lattice to, Lattice from) {
    return m.team.each(words_for(m.net.cells), 1, [&](int w) { to.words[w] = from.words[w]; });
}

struct Rule {
    const i32 *place, *offsets;
    const u8* entries;
    Shifts shifts;
    View<u64> wrapped;
    Lattice drawn;  // the entries of a member's own rule

    INLINE int entry(int index) const { return RULE_CAPACITY ? drawn[index] : entries[index]; }

    // Cell i's next state, when carried(arc, source) is the bit that it reads from an input.
    template <class F>
    INLINE int cell(const Net& net, int i, F&& carried) const {
        int index = offsets[i];
        each_input(net, i, [&](int a, int j, bool) { index += place[a] & -carried(a, j); });
        return entry(index);
    }

    // Sets the words first .. end - 1 of the next synchronous state.
    static ROUTINE void step_words(Rule rule, Net net, Lattice from, Lattice to, int first, int end) {
#if RING_RULE
        // All cells of a word at once: each neighbour halves the truth table.
        constexpr int RIGHT = (RING_RULE - 1) / 2;
        const int last = words_for(net.cells) - 1, unused = -net.cells & 63;
        u64 table[1 << RING_RULE];
        repeat<0, 1 << RING_RULE>([&](int index) { table[index] = -u64(rule.entry(index)); });
        // The first cells go on after the last, and the last stand before the first.
        const u64 head = from.words[0], tail = from.words[last] | head << 1 << (63 - unused);
        const u64 before = from.words[last] << unused | (last ? from.words[last - 1] >> 1 >> (63 - unused) : 0);
        auto word = [&](int w) { return w < last ? from.words[w] : w == last ? tail : head >> unused; };
        Team::spread(first, end, [&](int w) {
            const u64 below = w ? from.words[w - 1] : before, here = word(w), above = word(w + 1);
            u64 choices[1 << RING_RULE];
            repeat<0, RING_RULE>([&](int level) {
                const int offset = RIGHT - level;
                const u64 bits = offset > 0   ? here >> offset | above << (64 - offset)
                                 : offset < 0 ? here << -offset | below >> (64 + offset)
                                              : here;
                const u64* among = level ? choices : table;
                repeat<0, (1 << RING_RULE) / 2>([&](int index) {
                    if (index < (1 << RING_RULE) >> (level + 1))
                        choices[index] = (bits & among[2 * index + 1]) | (~bits & among[2 * index]);
                });
            });
            to.words[w] = w < last ? choices[0] : choices[0] & ~0ULL >> unused;
        });
#else
        auto next = [&](int i) { return rule.cell(net, i, [&](int, int j) { return from[j]; }); };
        Team::spread(first, end, [&](int w) { to.words[w] = pack(w, net.cells, next); });
#endif
    }

    // The synchronous step, into another lattice. It is resumable, and `at` is where it has paused.
    INLINE bool step(const Member& m, Lattice from, Lattice to, int& at) const {
        const int cells = m.net.cells, words = words_for(cells);
        Team& team = m.team;
#if TABLES
        RESUME(team, at)
        AWAIT(team.partition(words + 2 * shifts.margin, 1, [&](int first, int end) {
            shifts.wrap(from.words, cells, wrapped, first, end);
        }) && team.barrier());
        AWAIT(team.partition(words, 4 * SHIFT_COUNT, [&](int first, int end) {
            Shifts::step(shifts, wrapped, cells, to.words, first, end);
        }) && team.barrier());
        FINISH;
#else
        auto part = [&](int first, int end) { step_words(*this, m.net, from, to, first, end); };
        return (RING_RULE ? team.partition(words, 8, part) : m.partition_inputs<64>(1, part)) && team.barrier();
#endif
    }
};

// Transient and period of the synchronous orbit, by Brent's method; -1 if their sum passes the budget,
// and 0 if they are left to the next pass.
struct Attractor {
    typedef Row<u64, WORD_CAPACITY> Rows[3];
    i64 transient, period;
    Lattice mark, now, spare;
    i64 window, k, apart;
    int at, step_at;

    INLINE bool find(const Member& m, Rows& rows, const Rule& rule, Lattice start) {
        const i64 max_steps = m.model.step_limit;
        auto advance = [&](Lattice& lattice) {
            const bool ended = rule.step(m, lattice, spare, step_at);
            if (ended) swap(lattice, spare);
            return ended;
        };
        auto compare = [&] {
            return m.team.find(apart, words_for(m.net.cells), [&](int w) { return now.words[w] != mark.words[w]; });
        };
        RESUME(m.team, at)
        mark = {&rows[0][0]};
        now = {&rows[1][0]};
        spare = {&rows[2][0]};
        transient = period = -1;
        AWAIT(assign(m, now, start));
        for (window = 1; period < 0; window *= 2) {
            if (window >= 2 * max_steps + 2) DONE;
            AWAIT(assign(m, mark, now));
            for (k = 1; k <= smaller(window, max_steps) && period < 0; ++k) {
                AWAIT(advance(now));
                AWAIT(compare());
                if (!apart) period = k;
                else if (m.straggles()) period = 0;
            }
        }
        if (!period) DONE;
        AWAIT(assign(m, now, start));
        AWAIT(assign(m, mark, start));
        for (k = 0; k < period; ++k) AWAIT(advance(now));
        for (transient = 0;; ++transient) {
            AWAIT(compare());
            if (!apart) break;
            AWAIT(advance(now));
            AWAIT(advance(mark));
        }
        if (transient + period > max_steps) transient = period = -1;
        FINISH;
    }
};
