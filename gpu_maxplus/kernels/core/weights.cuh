// A member's network, and its arc weights as a sum of terms.
// The definition is in cpu_reference/terms.py.
#include "core/scores.cuh"

enum Coverage { ALL_ARCS, SELF_LOOPS, NOT_SELF_LOOPS };
// In the order of INDEXES in cpu_reference/terms.py
enum IndexKind { PER_CELL, PER_ARC, CELL_GROUPS, ARC_GROUPS, CELL_SCORES, ARC_SCORES };

INLINE bool covers(int coverage, bool is_self_loop) {
    return coverage == ALL_ARCS || is_self_loop == (coverage == SELF_LOOPS);
}

// Calls put(i, value) for the cells or arcs from .. to - 1, each from the random word of its group. Neighbours are
// often in one group, so a block of words is kept until another is needed.
template <int COUNT, class F>
INLINE void draw_for_groups(const Term& term, const Source& source, Stream stream, Cycles cycle,
                            int from, int to, F put) {
    Word words[4] = {};
    int held_block = -1;
    auto draw = [&](int i) {
        const int group = term.groups[i], block = group / 4;
        if (block != held_block) source.block(words, stream, u32(block), cycle);
        held_block = block;
        const Word even = group & 2 ? words[2] : words[0], odd = group & 2 ? words[3] : words[1];
        put(i, varied(term.sampler, i, group & 1 ? odd : even, term.sampler.shift));
    };
    if constexpr (UNROLLED && WARP > 1) repeat<0, COUNT>(draw);  // a GPU's registers need constant indices
    else Team::spread(UNROLLED ? 0 : from, UNROLLED ? COUNT : to, draw);
}

// Calls put(i, value - sampler.low) for the cells or arcs from .. to - 1 of a term, by the kind of its index. A
// specialised program knows that kind, and a generic one reads it from the term.
template <int METHOD, int COUNT, class Remember, class F>
INLINE void draw_by_index(const Delays& delays, const Term& term, int index, const Source& source, Stream stream,
                          Cycles cycle, int from, int to, Remember remember, F put) {
    if constexpr (METHOD == VARIED || METHOD == ANY_METHOD) {
        if (index == CELL_GROUPS || index == ARC_GROUPS)
            return draw_for_groups<COUNT>(term, source, stream, cycle, from, to, put);
#if SCORES
        if (index == CELL_SCORES || index == ARC_SCORES)
            return draw_by_scores<COUNT>(delays, term, source, stream, cycle, from, to, remember, put);
#endif
    }
    sample<METHOD, COUNT>(term.sampler, source, stream, cycle, from, to, put);
}

constexpr int FIXED_POINT = 2, FACTOR_BITS = 24;  // such a factor's kind in `is_factor`, and its binary places

// A value times a factor of some kind. The definition is in cpu_reference/products.py.
INLINE Lane times_factor(Lane value, Lane factor, int kind) {
    if (kind != FIXED_POINT) return value * factor;
    return to_lane((convert<i64>(value) * convert<i64>(factor) + (1 << (FACTOR_BITS - 1))) >> FACTOR_BITS);
}

// Whether this is the run's first cycle. Only a term with a memory needs to know.
INLINE bool is_first(const Model& model, Cycles cycle) { return !any_of(cycle != u32(model.delays.first_cycle)); }

#if GENERIC

// The terms are known only at run time, so one after another is drawn and added to the arcs.
struct TermDraws {
    Row<Lane, MOST_DRAWS> drawn;
    ScoreMemory memory;

    INLINE void draw(ArcRow& arcs, const Model& model, const Source& source, Cycles cycle, int from, int to, int) {
        const Delays& n = model.delays;
        const int first = model.net.start(from), end = model.net.start(to);
        const Value base = n.base;
        const Value* const fixed = model.delays.fixed;
        Team::spread(first, end, [&](int a) { arcs[a] = splat(fixed ? base + fixed[a] : base); });
        ROLLED
        for (int t = 0; t < n.term_count; ++t) {
            const Term term = n.terms[t];
            const bool per_cell = term.per_cell, is_factor = term.is_factor, has_factor = term.has_factor;
            const bool adds_directly = !per_cell && term.coverage == ALL_ARCS && !is_factor && !has_factor;
            const int last = per_cell ? to : smaller(end, int(term.draws)), coverage = term.coverage;
            auto put = [&](int i, Lane value) {
                if (adds_directly) arcs[i] += value;
                else drawn[i] = is_factor ? times_factor(drawn[i], value, term.is_factor) : value;
            };
            draw_by_index<ANY_METHOD, 0>(n, term, term.index, source, Stream(term.stream),
                                         term.once ? Cycles{} : cycle, per_cell ? from : first, last,
                                         memory.of(term, term.memory_row, is_first(model, cycle)), put);
            if (adds_directly || has_factor) continue;
            const Value low = coverage == ALL_ARCS ? 0 : term.sampler.low;  // or else it is part of the base
            Team::spread(from, to, [&](int i) {
                ROLLED
                for (int a = model.net.start(i), next = model.net.start(i + 1); a < next; ++a) {
                    const bool is_covered = coverage == ALL_ARCS || covers(coverage, model.net.source(a) == i);
                    if (is_covered && (per_cell || a < last)) arcs[a] += drawn[per_cell ? i : a] + low;
                }
            });
        }
    }

    template <class Pick>
    INLINE Lane weight(ArcRow& arcs, const Model&, int, int a, int, int, Pick) { return arcs[a]; }
};

#else

constexpr int METHOD_OF[] = {TERM_METHODS}, STREAM_OF[] = {TERM_STREAMS}, INDEX_OF[] = {TERM_INDEXES};
constexpr int IS_PER_CELL[] = {TERM_PER_CELL}, COVERAGE_OF[] = {TERM_COVERAGE}, DRAWS_OF[] = {TERM_DRAWS};
constexpr int IS_ONCE[] = {TERM_ONCE}, IS_FACTOR[] = {TERM_IS_FACTOR}, MEMORY_OF[] = {TERM_MEMORIES};

// The term that begins the product which term T is in
template <int T>
INLINE constexpr int head_of(At<T>) {
    int t = T;
    while (IS_FACTOR[t]) --t;
    return t;
}

// The first term that draws for each arc; or that draws for each cell, covers all arcs and is in no product. Else -1.
template <int BY_CELL>
INLINE constexpr int first_term(At<BY_CELL>) {
    for (int t = 0; t < TERMS; ++t) {
        const bool is_plain = COVERAGE_OF[t] == ALL_ARCS && !IS_FACTOR[t] && !(t + 1 < TERMS && IS_FACTOR[t + 1]);
        if (METHOD_OF[t] != CONSTANT && IS_PER_CELL[t] == BY_CELL && (!BY_CELL || is_plain)) return t;
    }
    return -1;
}

// What the settings say of term T
template <int T>
struct TermFacts {
    static constexpr int METHOD = METHOD_OF[T], STREAM = STREAM_OF[T], INDEX = INDEX_OF[T], COVERAGE = COVERAGE_OF[T];
    static constexpr bool BY_CELL = IS_PER_CELL[T];
    static constexpr int DRAWS = DRAWS_OF[T], MEMORY_ROW = MEMORY_OF[T] - 1, HEAD = head_of(At<T>{});
    static constexpr bool ONCE = IS_ONCE[T];
    static constexpr int FACTOR = IS_FACTOR[T];  // a factor multiplies the row of its head
    static constexpr bool CARRIES_BASE = T == first_term(At<1>{});  // adding it to cells is less work than to arcs
    static constexpr bool USES_ARC_ROW = T == first_term(At<0>{});  // so it needs no row of its own
    static constexpr int ROW_SIZE =
        METHOD == CONSTANT || USES_ARC_ROW || FACTOR ? 1 : BY_CELL ? CELL_CAPACITY : ARC_CAPACITY;
};

// A row of draws for each term from T on
template <int T>
struct TermRows : TermRows<T + 1> {
    Row<Lane, TermFacts<T>::ROW_SIZE> row;
};
template <>
struct TermRows<TERMS> {};

// Each term is drawn into a row. A weight is summed from the rows where it is needed.
struct TermDraws : TermRows<0> {
    ScoreMemory memory;

    template <int T>
    INLINE auto& row_of_term(ArcRow& arcs) {
        if constexpr (TermFacts<T>::USES_ARC_ROW) return arcs;
        else return static_cast<TermRows<T>&>(*this).row;
    }

    template <int T>
    INLINE void draw_term(At<T>, ArcRow& arcs, const Model& model, const Source& source, Cycles cycle, int from, int to,
                          int back) {
        typedef TermFacts<T> Facts;
        if constexpr (Facts::METHOD != CONSTANT) {
            const Term& term = model.delays.terms[T];
            const bool has_low = Facts::COVERAGE != ALL_ARCS && Facts::METHOD < TABLE;
            const Value low = Facts::CARRIES_BASE ? model.delays.base : has_low ? term.sampler.low : 0;
            const int offset = Facts::BY_CELL ? back : back * DEGREE;
            const int first = Facts::BY_CELL ? from : model.net.start(from);
            int end = Facts::BY_CELL ? to : model.net.start(to);
            if (!UNROLLED && Facts::DRAWS) end = smaller(end, int(term.draws));
            if (!UNROLLED && Facts::DRAWS && first >= end) return;
            auto put = [row = &row_of_term<Facts::HEAD>(arcs), offset, low](int i, Lane value) {
                (*row)[i - offset] = Facts::FACTOR ? times_factor((*row)[i - offset], value, Facts::FACTOR) : value + low;
            };
            const auto remember = memory.of(term, Facts::MEMORY_ROW, is_first(model, cycle));
            if (Facts::FACTOR) Team::block_barrier();
            draw_by_index<Facts::METHOD, Facts::DRAWS>(model.delays, term, Facts::INDEX, source, Stream(Facts::STREAM),
                                                       Facts::ONCE ? Cycles{} : cycle, first, end,
                                                       remember, put);
        }
    }

    INLINE void draw(ArcRow& arcs, const Model& model, const Source& source, Cycles cycle, int from, int to, int back) {
        repeat<0, TERMS>([&](auto t) { draw_term(t, arcs, model, source, cycle, from, to, back); });
    }

    template <int T, class Pick>
    INLINE Lane term_on_arc(At<T>, ArcRow& arcs, const Model& model, int i, int a, int j, int back, Pick pick) {
        typedef TermFacts<T> Facts;
        const Term& term = model.delays.terms[T];
        const bool is_drawn = Facts::BY_CELL || (UNROLLED ? a < Facts::DRAWS : !Facts::DRAWS || a < int(term.draws));
        if (Facts::FACTOR || !is_drawn || !covers(Facts::COVERAGE, j == i)) return Lane{};
        if constexpr (Facts::METHOD == CONSTANT) return splat(term.sampler.low);
        else return pick(row_of_term<Facts::HEAD>(arcs)[Facts::BY_CELL ? i - back : a - back * DEGREE]);
    }

    // The weight of the arc a = j → i. pick(lanes) takes the lanes that hold the wanted cycle's draws.
    template <class Pick>
    INLINE Lane weight(ArcRow& arcs, const Model& model, int i, int a, int j, int back, Pick pick) {
        Lane sum = BASE ? splat(model.delays.base) : Lane{};
        repeat<0, TERMS>([&](auto t) { sum += term_on_arc(t, arcs, model, i, a, j, back, pick); });
        if (FIXED) sum += model.delays.fixed[a];
        return sum;
    }
};

#endif

struct Weights {
    ArcRow arcs;
    TermDraws terms;
#if SIMD
    Row<Lane, DRAWN ? ARC_CAPACITY : 1> sources;
#else
    Row<i32, DRAWN ? ARC_CAPACITY : 1> sources;
#endif

    INLINE Lane& operator[](int a) { return arcs[a]; }

    // The user's own weights for the member in one lane
    static INLINE auto explicit_row(const Model& model, const Flight& flight, int lane) {
        return member_row(model.member_weights, get(flight.slot, lane), model.net.arcs);
    }
    static INLINE Value narrowed(i64 ticks) { return HAS_EPS ? larger(ticks, i64(EPS)) : ticks; }

#if DRAWN
    // Draws the inputs of cell i, and keeps them in rising order.
    INLINE void draw_inputs(const Net& net, const Source& source, int i) {
        constexpr bool HAS_BACKBONE = (DRAWN - 1) & 1, HAS_SELF_LOOPS = (DRAWN - 1) & 2;
        const int cells = net.cells, first = i * net.widest();
        for (int slot = 0; slot < net.widest(); ++slot) {
            Lane pick = splat(HAS_BACKBONE && slot == 0 ? (i + cells - 1) % cells : i);
            if (slot >= HAS_BACKBONE + HAS_SELF_LOOPS) {
                // The draw numbers the cells that are not inputs yet, so skip the inputs.
                pick = to_lane(source.below(cells - slot, NETWORK_STREAM, i, slot));
                for (int a = first; a < first + slot; ++a) pick = select(pick >= sources[a], pick + 1, pick);
            }
            // Insert it among the inputs, in order.
            for (int a = first; a < first + slot; ++a) {
                const Lane held = sources[a];
                sources[a] = smaller(held, pick);
                pick = larger(held, pick);
            }
            sources[first + slot] = pick;
        }
    }
#endif

    // A block draws the delays of the cells from .. to - 1. Cell i's are stored in the place of cell i - `back`.
    // Unless `back` is 0, all cells must have the same number of inputs (DEGREE).
    INLINE void draw(const Model& model, const Flight& flight, Cycles cycle, int from, int to, int back = 0) {
        if constexpr (!EXPLICIT) {
            terms.draw(arcs, model, flight.source, cycle, from, to, back);
            Team::block_barrier();
        } else if constexpr (LANES > 1) {  // the user's weights are copied member by member, as they lie in memory
            const int first = UNROLLED ? 0 : model.net.start(from), end = UNROLLED ? ARC_CAPACITY : model.net.start(to);
            for (int lane = 0; lane < LANES; ++lane) {
                const auto row = explicit_row(model, flight, lane);
                for (i64 a = first; a < end; ++a) ((Value*)&arcs[a])[lane] = narrowed(row[a]);
            }
        }
    }

    // Returns weight(cell, arc, source) for what has been drawn. With AHEAD, `lane` holds the wanted cycle's draws.
    INLINE auto weights(const Model& model, const Flight& flight, int back = 0, int lane = 0) {
        return [this, &model, &flight, back, lane](int i, int a, int j) {
            Lane weight{};
            if constexpr (EXPLICIT) {
                weight = LANES > 1 ? arcs[a] : splat(narrowed(explicit_row(model, flight, 0)[a]));
            } else {
                auto pick = [lane](const Lane& lanes) { return AHEAD ? splat(get(lanes, lane)) : lanes; };
                weight = terms.weight(arcs, model, i, a, j, back, pick);
                if constexpr (CUT)
                    if (model.cut[(DRAWN ? i64(get(flight.slot, 0)) * model.net.arcs : 0) + a]) weight = splat(EPS);
            }
            return weight;
        };
    }
};
