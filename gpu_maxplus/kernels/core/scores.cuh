// Draws by normal scores, which may be correlated with each other and with those of the last cycle.
// The definitions are in cpu_reference/scores.py, and in the index Scores of cpu_reference/terms.py.
#include "core/draws.cuh"

constexpr i64 MOST_DRAWS = ARC_CAPACITY > CELL_CAPACITY ? ARC_CAPACITY : CELL_CAPACITY;

#if SCORES

constexpr int MOST_SCORE = 26000, LOADING_BITS = 15;
enum Mixing { COMMON, CARRIED, FRESH };  // the places in `Term::mixing`

INLINE Lane rescaled(Lane sum) {
    const Lane rounded = (sum + (1 << (LOADING_BITS - 1))) >> LOADING_BITS;
    return smaller(larger(rounded, splat(-MOST_SCORE)), splat(MOST_SCORE));
}

// The independent scores of a stream. They come four to a block, which is kept until another is needed.
struct IndependentScores {
    const Lookup normal;
    const Source& source;
    const Stream stream;
    const Cycles cycle;
    Lane held[4] = {};
    int held_block = -1;

    INLINE void hold(int block) {
        if (block == held_block) return;
        held_block = block;
        Word words[4];
        source.block(words, stream, u32(block), cycle);
        repeat<0, 4>([&](int j) { held[j] = to_lane(look_up(normal, words[j])) - MOST_SCORE; });
    }

    INLINE Lane at(int slot) {
        hold(slot / 4);
        if (WARP == 1) return held[slot & 3];
        const Lane even = slot & 2 ? held[2] : held[0], odd = slot & 2 ? held[3] : held[1];  // registers have no index
        return slot & 1 ? odd : even;
    }
};

// Calls put(i, value) for the cells or arcs from .. to - 1. remember(i, score) gives the score that counts.
template <int COUNT, class Remember, class F>
INLINE void draw_by_scores(const Delays& delays, const Term& term, const Source& source, Stream stream, Cycles cycle,
                           int from, int to, Remember remember, F put) {
    IndependentScores independent{delays.normal, source, stream, cycle};
    const Value common_loading = term.mixing[COMMON];
    const Lane common = common_loading ? independent.at(0) * common_loading : Lane{};
    const i32 *const starts = term.starts, *const slots = term.slots, *const loadings = term.loadings;
    const u32 shift = term.sampler.shift;
    auto finish = [&](int i, Lane own) {
        const Word row = convert<u32>(remember(i, rescaled(common + own)) + MOST_SCORE);
        put(i, varied_by(term.sampler, i, shift, [row](const Lookup& table) { return gather(table.values, row); }));
    };
    // A GPU's registers need constant indices, so there an unrolled program repeats its calls.
    if (!slots) {  // item i has the slot i + 1 alone, and all have one loading
        const Value loading = loadings[0];
        auto draw_block = [&](int block) {
            independent.hold(block);
            repeat<0, 4>([&](int j) {
                const int i = 4 * block + j - 1;
                if (UNROLLED ? 0 <= i && i < COUNT : from <= i && i < to) finish(i, independent.held[j] * loading);
            });
        };
        if constexpr (UNROLLED && (WARP > 1 || COUNT < 16)) repeat<0, COUNT / 4 + 1>(draw_block);
        else Team::spread(UNROLLED ? 0 : (from + 1) / 4, (UNROLLED ? COUNT : to) / 4 + 1, draw_block);
        return;
    }
    auto draw = [&](int i) {
        Lane sum{};
        ROLLED
        for (int n = starts[i], end = starts[i + 1]; n < end; ++n) sum += independent.at(slots[n]) * Value(loadings[n]);
        finish(i, sum);
    };
    if constexpr (UNROLLED && WARP > 1) repeat<0, COUNT>(draw);
    else Team::spread(UNROLLED ? 0 : from, UNROLLED ? COUNT : to, draw);
}

// The scores of the last cycle, for each term that has a memory
struct ScoreMemory {
    Row<Lane, MEMORIES ? MOST_DRAWS : 1> rows[MEMORIES ? MEMORIES : 1];

    // The function `remember` for a term whose scores are in this row, or that has no memory if `row` is -1.
    INLINE auto of(const Term& term, int row, bool is_first) {
        const bool remembers = MEMORIES && row >= 0;
        const Value carried = remembers ? term.mixing[CARRIED] : 0, fresh = remembers ? term.mixing[FRESH] : 0;
        return [this, row, is_first, remembers, carried, fresh](int i, Lane score) {
            if (!remembers) return score;
            if (!is_first) score = rescaled(rows[row][i] * carried + score * fresh);
            rows[row][i] = score;
            return score;
        };
    }
};

#else

struct ScoreMemory {
    Row<Lane, 1> rows[1];
    INLINE int of(const Term&, int, bool) { return 0; }
};

#endif
