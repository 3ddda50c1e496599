// Redrawn delays on arcs with tokens. The results are the `marks` of cpu_reference/growth.py, and the recurrence is
// that of cpu_reference/events.py. Within a cycle the cells go in `order`, so only the draws are shared out.
#include "core/member.cuh"

struct Job : MemberJob {
    struct Work {
        System system;
        Row<Lane, HISTORY_ROOM> history;  // x(k) is row k modulo `history_depth`, which is a power of two
    };
    int mark;

    INLINE bool run(const Member& m, Work& work, i64* times) {
        const Numbers& n = m.model.numbers;
        const int cells = m.net.cells, state = n.lags * cells;
        Team& team = m.team;
        auto x = [&](i64 k, int i) -> Lane& { return work.history[(k & (n.history_depth - 1)) * cells + i]; };
        RESUME(team, at)
        goal = n.burn_in + n.steps;
        AWAIT(team.each(n.history_depth * cells, 8, [&](int i) { work.history[i] = splat(m.model.x0[i % cells]); }));
        for (done = mark = 0;; ++done) {
            for (; mark < 3 && done == n.burn_in + n.steps * mark / 2; ++mark)
                AWAIT(team.each(state, 8, [&](int i) {
                    for (int lane = 0; lane < m.flight.used; ++lane) {
                        const i64 time = get(x(done - i / cells, i % cells), lane);
                        times[(3LL * get(m.flight.slot, lane) + mark) * state + i] = time < SEVERED / 2 ? WIDE_EPS : time;
                    }
                }));
            if (done == goal) break;
            AWAIT(m.draw_weights(done));
            AWAIT(team.alone([&](Solo& leader) {
                return leader.in_order(cells, [&](int place) {
                    const int i = m.model.order[place];
                    Lane time = splat(SEVERED);
                    each_input(m.net, i, [&](int a, int j, bool) {
                        time = larger(time, m.w[a] + x(done + 1 - m.model.tokens[a], j));
                    });
                    return x(done + 1, i) = time, 1 + m.net.inputs(i);
                });
            }));
        }
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL events(MODEL_PARAMETERS, i64* times, SLICE_PARAMETERS) {
    run_members<Job>(MODEL_ARGUMENTS, SLICE_ARGUMENTS, times);
}
