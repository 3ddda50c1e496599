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

KERNEL graph(const Parameters p) {
    const Net net{p.cells, p.arcs, 0, p.starts, p.sources};
    auto weight = [weights = p.weights](int a) { return weights[a]; };
    auto length = [tokens = p.tokens](int a) { return TOKENS ? tokens[a] : 1; };
    run_slice<Job>(p.slice, 1, [&](Job& job, Team& team, Howard::Rows& r, int) {
        RESUME(team, job.at)
        AWAIT(team.leader_only([&](Thread& leader) { return job.howard.solve(leader, net, r, weight, length); }));
        AWAIT(team.each(net.cells, 1, [&](int i) {
            p.num[i] = r.num[i];
            p.den[i] = r.den[i];
            p.potential[i] = r.potential[i];
        }));
        FINISH;
    });
}
