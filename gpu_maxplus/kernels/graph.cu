// The largest circuit ratio of each component of one graph, in one thread. Setting: TOKENS.
#include "howard.cuh"

EXPORT_SCRATCH_SIZE(Howard)

KERNEL graph(i32 cells, i32 arcs, const i32* starts, const i32* sources, const i64* weights, const i64* tokens,
             u8* scratch, i64* num, i64* den, i64* potential) {
    if (thread_index()) return;
    const Net net{cells, arcs, starts, sources, nullptr};
    Howard& howard = *(Howard*)scratch;
    howard.solve(net, [&](int a) { return weights[a]; }, [&](int a) { return TOKENS ? tokens[a] : 1; },
                 [](int, int) {});
    for (int i = 0; i < cells; ++i) num[i] = howard.num[i], den[i] = howard.den[i], potential[i] = howard.potential[i];
}
