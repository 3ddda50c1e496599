// What the recurrence and its observers share: their parameters, their memory, and the times of the latest cycles.
// The definitions are in cpu_reference/recurrence.py and cpu_reference/observers.
#include "core/member.cuh"
#include "core/results.cuh"

#if UNROLLED
constexpr int CELL_IN[] = {ORDER}, LAG_OF[] = {LAGS};

// The cell at a place in the order of a cycle
template <int PLACE>
INLINE constexpr int cell_in(At<PLACE>) { return At<CELL_IN[PLACE]>{}; }
template <int A>
INLINE constexpr int lag_of(At<A>) { return At<LAG_OF[A]>{}; }
#endif

// Rows in a team's dynamic scratch memory. Lone threads interleave theirs, also where their other rows are registers.
constexpr int SPACING = TEAM ? 1 : WARP;
template <class T = Lane>
using Rows = Strided<T, SPACING>;

// Ring buffers, with a value for each cell and each of the last few cycles.
struct Rings {
    Rows<> rows;
    const Plan& plan;
    int cells;

    INLINE Lane& at(int i, u32 k) const {
        const int turn = k & (TOKENS ? plan.rings[2 * i + 1] : 1);  // signed, or the host would not make vectors
        return rows[TOKENS ? plan.rings[2 * i] + turn : turn * cells + i];
    }

#if UNROLLED && TOKENS  // The place of a cell that is known when the program is built is in the kernel's parameter.
    template <int I>
    INLINE Lane& at(At<I>, u32 k) const { return rows[plan.held_rings[2 * I] + (k & plan.held_rings[2 * I + 1])]; }
#endif
};

// Sums of integers, each kept in two rows so that it cannot overflow. An amount must be under 2^30 in narrow lanes.
struct Sums {
    static constexpr int LOW_BITS = 30;
    Rows<> rows;

    INLINE void add(i64 item, Lane amount) const {
        const Lane sum = rows[2 * item] + amount;
        rows[2 * item] = sum & ((1 << LOW_BITS) - 1);
        rows[2 * item + 1] += sum >> LOW_BITS;
    }

    INLINE double total(i64 item, int lane) const {
        return double(get(rows[2 * item + 1], lane)) * (1 << LOW_BITS) + double(get(rows[2 * item], lane));
    }
};

// A member's run, when cycle k is done.
struct Run {
    const Member& m;
    const Plan& plan;
    const ObserverParameters& observers;  // a field for each observer, under its name
    const i64* base;  // for each lane, what has been taken off its times to keep them small
    i64 k;

    // The scratch memory from row `at` on
    template <class T = Lane>
    INLINE Rows<T> rows(i64 at) const {
        return {(T*)(afresh(m.dynamic_scratch) + at * SPACING * sizeof(Lane)) + thread_in_block() % SPACING};
    }
    INLINE Rings rings(i64 at) const { return {rows(at), plan, UNROLLED ? CELL_CAPACITY : m.net.cells}; }
    INLINE Rings past() const { return rings(plan.past_at); }

    // The last measured cycle
    INLINE i64 cycles() const { return plan.burn_in + plan.steps; }
    INLINE bool measures(i64 cycle) const { return plan.burn_in < cycle && cycle <= cycles(); }
    // The first of these two cycles that is still to come, or else the last cycle of the run
    INLINE i64 next_of(i64 one, i64 other) const { return one > k ? one : other > k ? other : plan.last; }

    // Calls f(lane, its row in the results) for each lane that holds a member.
    template <class F>
    INLINE void each_lane(F&& f) const {
        for (int lane = 0; lane < m.flight.used; ++lane) f(lane, i64(get(m.flight.slot, lane)));
    }

    // A lane's time with its base added back
    static INLINE i64 in_ticks(Value time, i64 base) { return !HAS_EPS || is_finite(time) ? time + base : WIDE_EPS; }

    // What must be added to a lane's times. Up to cycle 0 those are x0.
    INLINE i64 base_of(int lane) const { return k > 0 ? base[lane] : k * plan.every; }

    // x_i(k) in one lane
    INLINE i64 ticks(int i, int lane) const { return in_ticks(k > 0 ? get(past().at(i, k), lane) : m.model.x0[i], base_of(lane)); }

    // A pass that sets `count` rows of scratch memory to 0.
    INLINE bool clear(i64 at, int count) const {
        return m.team.each(count, 1, [to = rows(at)](int n) { to[n] = Lane{}; });
    }

    // A pass that writes Sums to a column with `count` items for each member, unless the column is null.
    INLINE bool write(double* column, i64 at, int count) const {
        if (!column) return true;
        return m.team.each(count, LANES, [&](int item) {
            each_lane([&](int lane, i64 slot) { column[slot * count + item] = Sums{rows(at)}.total(item, lane); });
        });
    }
};

// The base of every observer. observers/waits.cuh explains how to write one.
struct Observer {
    static constexpr int ARC_VISITS = 0;
    INLINE i64 next(const Run& run) const { return run.plan.last; }
    INLINE bool visit(const Run&) { return true; }
    INLINE auto on_update(const Run&, i64) const {
        return [](auto i, Lane time, Lane due, auto&& inputs) {};
    }
};

// Several observers as one. The generated source names those that are wanted as WantedObservers.
template <class... None>
struct Observers : Observer {};

template <class First, class... Rest>
struct Observers<First, Rest...> {
    static constexpr int ARC_VISITS = First::ARC_VISITS + Observers<Rest...>::ARC_VISITS;
    First first;
    Observers<Rest...> rest;
    bool visited;  // whether `first` has finished its part of this visit

    INLINE i64 next(const Run& run) const { return smaller(first.next(run), rest.next(run)); }

    INLINE bool visit(const Run& run) {
        if (!visited) visited = first.visit(run);
        if (!visited) return false;
        const bool ended = rest.visit(run);
        if (ended) visited = false;
        return ended;
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        auto one = first.on_update(run, k);
        auto others = rest.on_update(run, k);
        return [one, others](auto i, Lane time, Lane due, auto&& inputs) {
            one(i, time, due, inputs);
            others(i, time, due, inputs);
        };
    }
};
