// The growth rate of products of random matrices: delays are drawn again for every cycle.
// Drift is taken out every DRIFT_STEPS cycles and summed in 64 bits, so lanes can stay narrow.
#include "member.cuh"
#include "results.cuh"

struct Job : MemberJob {
    struct Work {
        System system;
        CellRow x;
    };
    Times x;
    Lane drift;
    i64 advance[LANES], stop;

    INLINE bool run(const Member& m, Work& work, const Cycletimes& out) {
        const Numbers& n = m.model.numbers;
        Team& team = m.team;
        RESUME(at)
        done = 0, goal = n.burn_in + n.steps;
        keep_in(work.x, x);
        AWAIT(m.draw_network());
        AWAIT(m.each([&](int i) { x[i] = splat(m.model.x0[i]); }));
        for (;;) {
            AWAIT(m.latest(drift, x));
            UNROLL
            for (int lane = 0; lane < LANES; ++lane)
                advance[lane] = done > n.burn_in ? advance[lane] + get(drift, lane) : 0;
            if (done == goal) break;
            AWAIT(m.each([&](int i) { x[i] -= drift; }));
            if (UNROLLED) SPEND(DRIFT_STEPS * (ARC_ROOM + CELL_ROOM + 4));
            for (stop = smaller(done + DRIFT_STEPS, done < n.burn_in ? n.burn_in : goal); done < stop; ++done)
                AWAIT(m.draw_and_advance(x, done));
        }
        UNROLL
        for (int lane = 0; lane < LANES; ++lane)
            if (lane < m.flight.used && team.leads())
                out.write(n, get(m.flight.slot, lane), Fraction{advance[lane], n.steps}.lowest());
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL lyapunov(MODEL_PARAMETERS, CYCLETIME_PARAMETERS, SLICE_PARAMETERS) {
    run_members<Job>(MODEL_ARGUMENTS, SLICE_ARGUMENTS, Cycletimes{cycletime, cycletime_num, cycletime_den});
}
