// Draws and analyses members that share one network. For transients it must be irreducible.
//
// A member whose regime does not show within `budget` steps, or whose cycletime the solver gives up on, is
// added to `later`, so that it holds up no other lane for long.
//
// The definition is in cpu_reference/timing.py.
#include "timing/orbit.cuh"
#include "core/results.cuh"
#include "timing/critical.cuh"
#if RING
#include "timing/ring.cuh"
typedef Ring Solver;
#elif UNROLLED
#include "timing/karp.cuh"
typedef Karp Solver;
#else
#include "timing/relax.cuh"
typedef Relaxer Solver;
#endif

struct Job : MemberJob {
    static constexpr bool PAUSES = !UNROLLED;  // there the budget is a short bound
    struct Work {
        System system;
        Solver::Rows solver;
#if DEPTH > 1
        Orbit::Rows orbit;
#endif
    };
    Solver solver;
    Orbit orbit;

    INLINE bool run(const Member& m, Work& work, const Timing& out, Tally tally, i32* later, i32* later_count) {
        Team& team = m.team;
        Mean& mean = solver.mean;
        auto put_off = [&](auto lanes) {
            if (!team.leads() || !any_of(lanes)) return;
            for (int lane = 0; lane < m.flight.used; ++lane)
                if (get(lanes, lane)) later[fetch_add(later_count, 1)] = get(m.flight.slot, lane);
        };
        RESUME(at)
        AWAIT(m.draw_weights(0));
        AWAIT(team.alone([&](Solo& leader) { return solver.find_mean(leader, m, work.solver); }));
        AWAIT(team.tell(mean.den));
        if (!RING && !UNROLLED && any_of(mean.den == 0)) {
            put_off(mean.den == 0);
            DONE;
        }
        if (team.leads()) out.cycletime.write(m.model.numbers, m.flight, mean);
#if DEPTH || CRITICAL
        AWAIT(team.tell(mean.num));
        AWAIT(m.each_arc([&](int, int a, int) { m.w[a] = mean.den * m.w[a] - mean.num * m.model.length(a); }));
#endif
#if CRITICAL
        AWAIT(team.alone([&](Solo& leader) { return solver.count_critical(leader, m, work.solver, tally); }));
#elif DEPTH
        AWAIT(team.alone([&](Solo& leader) { return solver.find_cyclicity(leader, m, work.solver, out); }));
#endif
#if DEPTH > 1
        AWAIT(team.tell(solver.cyclicity));
        AWAIT(orbit.follow(m, work.orbit, mean.den, solver.cyclicity));
        if (team.leads()) m.flight.write(out.transient, orbit.transient), m.flight.write(out.period, orbit.period);
        put_off(orbit.period == 0);
#endif
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL ensemble(MODEL_PARAMETERS, TIMING_PARAMETERS, i32* critical, i32* later, i32* later_count, SLICE_PARAMETERS) {
    run_members<Job>(MODEL_ARGUMENTS, SLICE_ARGUMENTS, TIMING_ARGUMENTS, Tally{critical}, later, later_count);
}
