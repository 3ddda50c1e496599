// The growth rate of products of random matrices: delays are drawn again for every cycle.
// Drift is taken out every DRIFT_STEPS cycles and summed in 64 bits, so lanes can stay narrow.
//
// Without CUT the results are those of `of_latest` in cpu_reference/growth.py. With it they are its `marks`, from
// which the host goes on.
#include "core/member.cuh"
#include "core/results.cuh"

// A member's place in the column `drift` first holds the latest cell's lead when the burn-in ends.
union Drift {
    i64 lead;
    double gain;
};

struct Job : MemberJob {
    struct Work {
        System system;
        CellRow x;
    };
    Times x;
    Lane drift;
    i64 advance[LANES], stop;
    int mark;

    INLINE bool run(const Member& m, Work& work, const Cycletimes& out, Drift* drifts, i64* times) {
        const Numbers& n = m.model.numbers;
        Team& team = m.team;
        auto each_lane = [&](auto&& f) {
            UNROLL
            for (int lane = 0; lane < LANES; ++lane)
                if (lane < m.flight.used) f(lane, i64(get(m.flight.slot, lane)));
        };
        auto marked = [&] { return n.burn_in + n.steps * mark / 2; };
        RESUME(team, at)
        done = 0, goal = n.burn_in + n.steps, mark = 0;
        keep_in(work.x, x);
        AWAIT(m.draw_network());
        AWAIT(m.each([&](int i) { x[i] = splat(m.model.x0[i]); }));
        for (;;) {
            AWAIT(m.latest(drift, x));
            UNROLL
            for (int lane = 0; lane < LANES; ++lane)
                advance[lane] = (done > (CUT ? 0 : n.burn_in) ? advance[lane] : 0) +
                                (CUT || done > n.burn_in ? get(drift, lane) : 0);
            AWAIT(m.each([&](int i) { x[i] -= drift; }));
            for (; mark < 3 && done == marked(); mark += CUT ? 1 : 2) {
                if (CUT)
                    AWAIT(m.each([&](int i) { each_lane([&](int lane, i64 slot) {
                        const i64 time = get(x[i], lane);
                        times[(3 * slot + mark) * m.net.cells + i] = time < SEVERED / 2 ? WIDE_EPS : time + advance[lane];
                    }); }));
                if (CUT || !drifts) continue;
                AWAIT(m.fold<Most>(drift, [&](int i) { return -x[i]; }));
                if (team.leads())
                    each_lane([&](int lane, i64 slot) {
                        const i64 lead = get(drift, lane);
                        if (mark)
                            drifts[slot].gain = double(lead - drifts[slot].lead) / double(n.steps * n.scale);
                        else
                            drifts[slot].lead = lead;
                    });
            }
            if (done == goal) break;
            if (UNROLLED) SPEND(DRIFT_STEPS * (ARC_ROOM + CELL_ROOM + 4));
            for (stop = smaller(done + DRIFT_STEPS, marked()); done < stop; ++done)
                AWAIT(m.draw_and_advance(x, done));
        }
        if (!CUT && team.leads())
            each_lane([&](int lane, i64 slot) { out.write(n, slot, Fraction{advance[lane], n.steps}.lowest()); });
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL lyapunov(MODEL_PARAMETERS, CYCLETIME_PARAMETERS, double* drift, i64* times, SLICE_PARAMETERS) {
    const Cycletimes out{cycletime, cycletime_num, cycletime_den};
    run_members<Job>(MODEL_ARGUMENTS, SLICE_ARGUMENTS, out, (Drift*)drift, times);
}
