// The largest circuit ratio of each component of one graph, in one thread.
// The definition is in cpu_reference/cycles.py.
#include "timing/howard.cuh"
#include "core/slice.cuh"

struct Job : Progress {
    static constexpr bool PAUSES = true;
    typedef Howard::Rows Work;
    Howard howard;
    int at;
};
EXPORT_SIZES(Job)

KERNEL graph(i32 cells, i32 arcs, const i32* starts, const i32* sources, const i64* weights, const i64* tokens,
             i64* num, i64* den, i64* potential, SLICE_PARAMETERS) {
    const Net net{cells, arcs, 0, starts, sources};
    run_slice<Job>(SLICE_ARGUMENTS, 1, [&](Job& job, Team& team, Howard::Rows& r, int) {
        RESUME(team, job.at)
        AWAIT(team.leader_only([&](Thread& leader) {
            return job.howard.solve(leader, net, r, [=](int a) { return weights[a]; },
                                    [=](int a) { return TOKENS ? tokens[a] : 1; });
        }));
        AWAIT(team.each(cells, 1, [&](int i) { num[i] = r.num[i], den[i] = r.den[i], potential[i] = r.potential[i]; }));
        FINISH;
    });
}
