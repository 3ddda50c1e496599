// Draws and analyses members that share one network. For transients it must be irreducible.
//
// A member whose regime does not show within `step_limit` steps, or whose cycletime the solver gives up on, is
// added to `later`.
//
// The definition is in cpu_reference/timing.py.
#include "timing/orbit.cuh"
#include "core/postpone.cuh"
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
    static constexpr bool PAUSES = !UNROLLED;  // an unrolled kernel has a small budget, so it ends soon anyway
    struct Work {
        System system;
        Solver::Rows solver;
#if DEPTH > 1
        Orbit::Rows orbit;
#endif
    };
    Solver solver;
    Orbit orbit;
    Lane unsolved;

    // Arc a's weight less the cycle mean, times the mean's denominator. An unsolved lane gets 0.
    INLINE Lane normalised(const Member& m, int a) const {
        const Lane weight = solver.mean.den * m.w[a] - solver.mean.num * m.model.length(a);
        return SHORT ? select(unsolved != 0, Lane{}, weight) : weight;
    }

    INLINE bool run(const Member& m, Work& work, const Timing& out, Tally tally, Later later) {
        Team& team = m.team;
        Mean& mean = solver.mean;
        RESUME(team, at)
#if ONE_PASS && !CRITICAL
        AWAIT(m.draw_terms(0));
#else
        AWAIT(m.draw_weights(0));
#endif
        AWAIT(solver.find_mean(m, work.solver));
        unsolved = RING || (UNROLLED && !SHORT) ? Lane{} : select(mean.den == 0, splat(1), Lane{});
        if (all_of(unsolved != 0)) {
            postpone(later, m, unsolved != 0);
            DONE;
        }
        if (SHORT) mean.take(unsolved != 0, {Lane{}, splat(1)});
        if (team.leads()) out.cycletime.write(m.model.numbers.units, m.flight, mean);
#if DEPTH || CRITICAL
        AWAIT(m.each_arc([&](int, int a, int) { m.w[a] = normalised(m, a); }));
#endif
#if CRITICAL
        AWAIT(team.leader_only([&](Thread& leader) { return solver.count_critical(leader, m, work.solver, tally); }));
#elif DEPTH
        AWAIT(team.leader_only([&](Thread& leader) { return solver.find_cyclicity(leader, m, work.solver, out); }));
#endif
#if DEPTH > 1
        SHARE(team.broadcast(solver.cyclicity));
        AWAIT(orbit.find_regime(m, work.orbit, mean.den, solver.cyclicity));
        if (team.leads()) {
            m.flight.write(out.transient, orbit.transient);
            m.flight.write(out.period, orbit.period);
        }
        unsolved = select(orbit.period == 0, splat(1), unsolved);
#endif
        postpone(later, m, unsolved != 0);
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL ensemble(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    run_members<Job>(p, Timing(p.columns), Tally{p.columns.critical}, p.later);
}
