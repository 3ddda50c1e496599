// What the recurrence and its observers share: their arguments, their memory, and the times of the latest cycles.
// The definitions are in cpu_reference/recurrence.py and cpu_reference/observers.py.
#include "core/member.cuh"
#include "core/results.cuh"

struct Range {
    i64 from, to;
};

// backends/following.py fills these by name. Those that end in _at say where something begins in the team's room.
struct Plan {
    i64 first, last, burn_in, steps;  // the cycles that are run, and those that are measured
    i64 redraws, every, levels;
    i64 past_at, past_size, rebase_cycles;
    i64 classes_at, period, reach, slope;
    Range early, middle, late;  // the cycles whose times are kept
    i64 origin;  // the bits of a double
    i64 waits_at;
    i64 late_at, punctual_at, within, events;
    i64 taken_at, paths_at, path_at, stretch, overlap, input_bits, weighted_arcs;
};

// A null column is not wanted.
#define RUN_PARAMETERS                                                                                           \
    const i64 *plan, const i32 *rings, const i32 *level_starts, const i32 *arcs_before, const Value *past_start, \
        const Value *due, const i32 *turns, const i64 *offsets, const i32 *ends, i32 *overflow,                  \
        CYCLETIME_PARAMETERS, double *drift, i64 *times, double *finish, double *waits, double *elapsed,         \
        double *late, double *punctual, double *lateness, double *path
#define RUN_ARGUMENTS                                                                                        \
    Arguments{*(const Plan*)plan, rings, level_starts, arcs_before, past_start, due, turns, offsets, ends,   \
              overflow, {cycletime, cycletime_num, cycletime_den}, drift, times, finish, waits, elapsed, late, \
              punctual, lateness, path}

struct Arguments {
    const Plan& plan;
    const i32* rings;  // for each cell: its first place in the past, and the size of its ring less 1
    const i32 *level_starts, *arcs_before;  // by the places of the model's `order`
    const Value *past_start, *due;
    const i32* turns;
    const i64* offsets;
    const i32* ends;
    i32* overflow;  // set if times have drawn too far apart for narrow lanes
    Cycletimes cycletime;
    double* drift;
    i64* times;
    double *finish, *waits, *elapsed, *late, *punctual, *lateness, *path;
};

#if UNROLLED
constexpr int CELL_IN[] = {ORDER}, LAG_OF[] = {LAGS};

template <int PLACE>
INLINE constexpr int cell_in(At<PLACE>) { return At<CELL_IN[PLACE]>{}; }
template <int A>
INLINE constexpr int lag_of(At<A>) { return At<LAG_OF[A]>{}; }

// Whether some arc carries this cell's times for longer than a cycle
template <int J>
INLINE constexpr bool is_remembered(At<J>) {
    for (int a = 0; a < ARC_CAPACITY; ++a)
        if (SOURCE_OF[a] == J && LAG_OF[a] > 1) return true;
    return false;
}
#endif

// Rows in a team's room. Lone threads interleave theirs, also where the rest of their rows are registers.
constexpr int SPACING = TEAM ? 1 : WARP;
template <class T = Lane>
using Rows = Strided<T, SPACING>;

// A value for each cell and each of the last few cycles.
struct Rings {
    Rows<> rows;
    const i32* rings;
    int cells;

    INLINE Lane& at(int i, i64 k) const {
        return rows[TOKENS ? rings[2 * i] + (u32(k) & rings[2 * i + 1]) : (k & 1) * cells + i];
    }
};

// Sums of integers, each kept in two rows so that it cannot overflow. An amount must be under 2^30 in narrow lanes.
struct Sums {
    static constexpr int LOW_BITS = 30;
    Rows<> rows;

    INLINE void add(i64 item, Lane amount) const {
        const Lane sum = rows[2 * item] + amount;
        rows[2 * item] = sum & ((1 << LOW_BITS) - 1), rows[2 * item + 1] += sum >> LOW_BITS;
    }

    INLINE double total(i64 item, int lane) const {
        return double(get(rows[2 * item + 1], lane)) * (1 << LOW_BITS) + double(get(rows[2 * item], lane));
    }
};

// A member's run, when cycle k is done.
struct Run {
    const Member& m;
    const Arguments& given;
    const Plan& plan;
    const i64* base;  // for each lane, what has been taken off its times to keep them small
    i64 k;

    template <class T = Lane>
    INLINE Rows<T> rows(i64 at) const {
        return {(T*)(m.dynamic_scratch + at * SPACING * sizeof(Lane)) + thread_in_block() % SPACING};
    }
    INLINE Rings rings(i64 at) const { return {rows(at), given.rings, m.net.cells}; }
    INLINE Rings past() const { return rings(plan.past_at); }

    INLINE i64 cycles() const { return plan.burn_in + plan.steps; }
    INLINE bool measures(i64 cycle) const { return plan.burn_in < cycle && cycle <= cycles(); }
    // The first of these two cycles that is still to come, or else the last cycle of the run
    INLINE i64 next_of(i64 one, i64 other) const { return one > k ? one : other > k ? other : plan.last; }

    // f(lane, its row in the results)
    template <class F>
    INLINE void each_lane(F&& f) const {
        for (int lane = 0; lane < m.flight.used; ++lane) f(lane, i64(get(m.flight.slot, lane)));
    }

    static INLINE i64 in_ticks(Value time, i64 base) { return !HAS_EPS || is_finite(time) ? time + base : WIDE_EPS; }

    // x_i(k) in one lane
    INLINE i64 ticks(int i, int lane) const {
        return k > 0 ? in_ticks(get(past().at(i, k), lane), base[lane]) : in_ticks(m.model.x0[i], k * plan.every);
    }

    INLINE bool clear(i64 at, int count) const {
        return m.team.each(count, 1, [to = rows(at)](int n) { to[n] = Lane{}; });
    }

    // Writes Sums to a column with `count` items for each member.
    INLINE bool write(double* column, i64 at, int count) const {
        return !column || m.team.each(count, LANES, [&](int item) {
            each_lane([&](int lane, i64 slot) { column[slot * count + item] = Sums{rows(at)}.total(item, lane); });
        });
    }
};

// An observer keeps its variables as fields, and replaces those of these functions that it needs.
struct Observer {
    // The next cycle after which it must be visited. It may be visited after others too, and is after the first.
    INLINE i64 next(const Run& run) const { return run.plan.last; }

    INLINE bool visit(const Run&) { return true; }  // resumable

    // What to call for each cell i of a cycle, by whichever thread updates it. `due` is its time in the timetable, and
    // inputs(f) calls f(arc, weight, arrival) for each of its arcs.
    INLINE auto on_update(const Run&, i64) const {
        return [](auto i, Lane time, Lane due, auto&& inputs) {};
    }
};

template <bool WANTED, class Some>
struct If : Some {};
template <class Some>
struct If<false, Some> : Observer {};

template <class... None>
struct Observers : Observer {};

template <class First, class... Rest>
struct Observers<First, Rest...> {
    First first;
    Observers<Rest...> rest;
    bool visited;  // whether `first` has finished its part of this visit

    INLINE i64 next(const Run& run) const { return smaller(first.next(run), rest.next(run)); }

    INLINE bool visit(const Run& run) {
        visited = visited || first.visit(run);
        return visited && rest.visit(run) && !(visited = false);
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        return [one = first.on_update(run, k), others = rest.on_update(run, k)](auto i, Lane time, Lane due, auto&& inputs) {
            one(i, time, due, inputs), others(i, time, due, inputs);
        };
    }
};
