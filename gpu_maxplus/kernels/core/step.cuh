// One step of the recurrence.
// The definition is in cpu_reference/graph.py.
#include "core/weights.cuh"

// The rows that stepping needs.
struct System {
    Weights w;
    CellRow spare;
    // A cell's earliest arrivals; in a team, each cell has its own stretch of this row
    Row<Lane, !RANKED ? 1 : TEAM ? ARC_CAPACITY : RANK_CAPACITY> earliest;
};

// Calls f(i) for the cells from .. to - 1, which a block partitions. Where loops unroll, they are all the cells.
template <class F>
INLINE void spread_cells(const Net& net, int from, int to, F&& f) {
#if UNROLLED
    each_cell(f);
#else
    if constexpr (BAND > 0) {  // the host's compiler makes vectors of the loop over inner cells
        const int first = smaller(larger(from, BAND / 2), to);
        const int end = larger(smaller(to, net.cells - (BAND - 1) / 2), first);
        Team::spread(first, end, [&](int i) { f(Inner{i}); });
        Team::spread(from, first + to - end, [&](int i) { f(i < first ? i : i + end - first); });
    } else {
        Team::spread(from, to, f);
    }
#endif
}

// The time of cell i: the last arrival(arc, source) of its inputs, or the arrival of its rank.
template <class Cell, class Arrival>
INLINE Lane awaited(const Net& net, const i32* ranks, System& system, Cell i, Arrival&& arrives) {
    Lane time = splat(HAS_EPS ? EPS : 0);
    if constexpr (RANK > 0) {  // the method of the next branch, in registers
        Lane earliest[RANK ? RANK : 1];
        repeat<0, RANK>([&](int place) { earliest[place] = splat(-1 - Max::START); });
        each_input(net, i, [&](int a, int j, bool) {
            Lane arrival = arrives(a, j);
            repeat<0, RANK>([&](int place) {
                const Lane held = earliest[place];
                earliest[place] = smaller(held, arrival);
                arrival = larger(held, arrival);
            });
        });
        time = earliest[RANK ? RANK - 1 : 0];
    } else if constexpr (RANKED) {
        // Keep the `rank` earliest arrivals in order, without a branch on their values.
        const View<Lane> earliest{&system.earliest[TEAM ? net.start(i) : 0]};
        const int rank = ranks[i];
        int kept = 0;
        each_input(net, i, [&](int a, int j, bool) {
            Lane arrival = arrives(a, j);
            for (int place = 0; place < kept; ++place) {
                const Lane held = earliest[place];
                earliest[place] = smaller(held, arrival);
                arrival = larger(held, arrival);
            }
            if (kept < rank) earliest[kept++] = arrival;
        });
        time = earliest[rank - 1];
    } else {
        each_input(net, i,
                   [&](auto a, auto j, bool first) { time = first ? arrives(a, j) : larger(time, arrives(a, j)); });
    }
#if HAS_EPS
    time = select(is_finite(time), time, splat(EPS));
#endif
    return time;
}

// Sets the cells from .. to - 1 of `after` to P ⊗ x, for the weights that are held.
template <class X>
INLINE void step_cells(const Net& net, const i32* ranks, System& system, X& x, X& after, int from, int to) {
    spread_cells(net, from, to, [&](auto i) {
        after[i] = awaited(net, ranks, system, i, [&](int a, int j) { return system.w[a] + x[j]; });
    });
}

// Replaces x by P ⊗ x. Many passes use it, and one shared copy compiles far faster than many inlined ones.
#if UNROLLED
BULKY void advance_held(System& system, Times& x) {
    Times next;
    step_cells(Net{}, nullptr, system, x, next, 0, 0);
    x = next;
}
#else
ROUTINE void step_held(Net net, const i32* ranks, System& system, Times x, Times after, int from, int to) {
    step_cells(net, ranks, system, x, after, from, to);
}
#endif
