// How long each arc's arrival waits for its cell to go on. This is the example to copy for a new observer.
// The definition is in cpu_reference/observers/waits.py, and the declaration in outputs/observers/waits.py.
#include "recurrence/run.cuh"

// An observer replaces those members of Observer that it needs. Its variables are fields, since it may pause, and they
// start as zeros. `run.observers.waits` has its columns, its parameters, and the first row of each block of its memory.
struct Waits : Observer {
    static constexpr int ARC_VISITS = 1;  // how often `on_update` visits each arc, for the work budget
    int at;  // where `visit` has paused

    // The next cycle after which it must be visited. It may be visited after others too, and is after the first.
    INLINE i64 next(const Run& run) const { return run.next_of(run.plan.burn_in, run.cycles()); }

    // The work between two cycles, such as clearing memory or writing columns. It is resumable (core/resume.cuh).
    INLINE bool visit(const Run& run) {
        const Net& net = run.m.net;
        const WaitsParameters& own = run.observers.waits;
        RESUME(run.m.team, at)
        if (run.k != run.plan.burn_in && run.k != run.cycles()) DONE;
        if (own.elapsed)
            AWAIT(run.m.team.each(net.cells, LANES, [&](int i) {
                run.each_lane([&](int lane, i64 slot) {
                    double& elapsed = own.elapsed[slot * net.cells + i];
                    const i64 time = run.ticks(i, lane);
                    elapsed = double(time == WIDE_EPS ? 0 : time) - (run.k == run.cycles() ? elapsed : 0);
                });
            }));
        if (run.k == run.plan.burn_in) AWAIT(run.clear(own.sums_at, 2 * net.arcs));
        if (run.k == run.cycles()) AWAIT(run.write(own.waits, own.sums_at, net.arcs));
        if (own.longest && run.k == run.plan.burn_in) AWAIT(run.clear(own.longest_at, net.arcs));
        if (own.longest && run.k == run.cycles())
            AWAIT(run.m.team.each(net.arcs, LANES, [&](int a) {
                run.each_lane([&](int lane, i64 slot) {
                    own.longest[slot * net.arcs + a] = double(get(run.rows(own.longest_at)[a], lane));
                });
            }));
        FINISH;
    }

    // Returns what to call for each cell i of cycle k, by whichever thread updates the cell. `due` is the cell's time
    // in the timetable, and inputs(f) calls f(arc, weight, arrival) for each of its arcs. This is the inner loop.
    INLINE auto on_update(const Run& run, i64 k) const {
        const WaitsParameters& own = run.observers.waits;
        const Sums sums{run.rows(own.sums_at)};
        const Rows<> longest = run.rows(own.longest_at);
        const bool measured = run.measures(k), wants_longest = own.longest, is_first = k == run.plan.burn_in + 1;
        return [=, &net = run.m.net](auto i, Lane time, Lane, auto&& inputs) {
            if (!measured || (!TIMETABLE && inputs_of(net, i) == 1)) return;  // a cell's only input never waits
            inputs([&](int a, Lane, Lane arrival) {
                if constexpr (HAS_EPS) arrival = select(is_finite(arrival) & is_finite(time), arrival, time);
                const Lane wait = time - arrival;  // negative if a cell goes on before all its inputs have come
                sums.add(a, wait);
                if (wants_longest) longest[a] = is_first ? wait : larger(longest[a], wait);
            });
        };
    }
};
