// Boolean states, 64 cells to a word, and the rule that updates them.
//
// Settings: RULE_ROOM (entries in a member's own random rule, or 0 for a shared one), RING_RULE (the number
// of neighbours, if the network is a ring on which all cells share one small truth table).
#include "network.cuh"

constexpr int WORD_ROOM = (CELL_ROOM + 63) / 64;

// A lattice: some words of a row.
struct Lattice {
    u64* words;
    INLINE u64& word(int w) const { return words[i64(w) * STRIDE]; }
    INLINE int operator[](int i) const { return word(i >> 6) >> (i & 63) & 1; }
    INLINE void put(int i, bool bit) const { word(i >> 6) = (word(i >> 6) & ~(1ULL << (i & 63))) | u64(bit) << (i & 63); }
};

struct Rule {
    const Net& net;
    const i32 *place, *offsets;
    const u8* entries;

    INLINE int words() const { return (net.cells + 63) / 64; }
    INLINE int entry(int index) const { return entries[RULE_ROOM ? i64(index) * STRIDE : index]; }

    INLINE void assign(Lattice to, Lattice from) const {
        for (int w = 0; w < words(); ++w) to.word(w) = from.word(w);
    }

    INLINE bool equal(Lattice a, Lattice b) const {
        for (int w = 0; w < words(); ++w)
            if (a.word(w) != b.word(w)) return false;
        return true;
    }

    // Cell i's next state, when carried(arc, source) is the bit that it reads from an input.
    template <class F>
    INLINE int cell(int i, F&& carried) const {
        int index = offsets[i];
        each_input(net, i, [&](int a, int j, bool) { index += place[a] & -carried(a, j); });
        return entry(index);
    }

    // Sets cell i of a lattice to bit(i).
    template <class F>
    INLINE void fill(Lattice to, F&& bit) const {
        for (int w = 0; w < words(); ++w) {
            u64 word = 0;
            for (int i = 64 * w; i < smaller(64 * w + 64, net.cells); ++i) word |= u64(bit(i)) << (i & 63);
            to.word(w) = word;
        }
    }

    // The synchronous step, into another lattice.
    ROUTINE void step(Lattice from, Lattice to) const {
        auto alone = [&](int i) { return cell(i, [&](int, int j) { return from[j]; }); };
#if RING_RULE
        // All cells of a word at once: each neighbour halves the truth table. The seam is put right after.
        constexpr int LEFT = RING_RULE / 2, RIGHT = RING_RULE - 1 - LEFT;
        u64 table[1 << RING_RULE], below = 0;
        repeat<0, 1 << RING_RULE>([&](int index) { table[index] = -u64(entry(index)); });
        for (int w = 0; w < words(); ++w) {
            const u64 here = from.word(w), above = w + 1 < words() ? from.word(w + 1) : 0;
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
            to.word(w) = choices[0], below = here;
        }
        to.word(words() - 1) &= ~0ULL >> (-net.cells & 63);
        for (int i = -RIGHT; i < LEFT; ++i) to.put(i < 0 ? net.cells + i : i, alone(i < 0 ? net.cells + i : i));
#else
        fill(to, alone);
#endif
    }
};

struct Attractor {
    Row<u64, WORD_ROOM> rows[3];

    // Transient and period of the synchronous orbit, by Brent's method. False if their sum passes max_steps.
    INLINE bool find(const Rule& rule, Lattice start, i64 max_steps, i64& transient, i64& period) {
        Lattice mark{&rows[0][0]}, now{&rows[1][0]}, spare{&rows[2][0]};
        auto advance = [&](Lattice& lattice) {
            const Lattice old = lattice;
            rule.step(old, spare);
            lattice = spare, spare = old;
        };
        rule.assign(now, start);
        period = 0;
        for (i64 window = 1; !period; window *= 2) {
            if (window >= 2 * max_steps + 2) return false;
            rule.assign(mark, now);
            for (i64 span = 1; span <= smaller(window, max_steps) && !period; ++span)
                if (advance(now), rule.equal(now, mark)) period = span;
        }
        rule.assign(now, start), rule.assign(mark, start);
        for (i64 k = 0; k < period; ++k) advance(now);
        for (transient = 0; !rule.equal(now, mark); ++transient) advance(now), advance(mark);
        return transient + period <= max_steps;
    }
};
