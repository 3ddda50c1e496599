// Transient and period of irreducible systems, on all lanes at once.
//
// The weights have had the cycletime taken off, so the orbit has no drift, stays within 8 N^2 W of its
// start, and is in its regime as soon as it returns to a point. The period divides the cyclicity.
#include "draws.cuh"
#include "step.cuh"

struct Orbit {
    CellRow x, mark, earlier;
    static constexpr int SHORTEST_BLOCK = 3;

    // Starts from `x`. A lane that shows no period within about `budget` steps keeps period 0.
    INLINE void follow(const Net& net, Weights& w, Stepper& stepper, Lane cyclicity, int budget, Lane& transient,
                       Lane& period) {
        // Only the first steps of each block are compared with its start, so most steps cost no more.
        int block = smaller(budget, SHORTEST_BLOCK + net.cells / 4);
        while (block < budget && any_of(cyclicity > block)) block = smaller(2 * block, budget);
        transient = period = Lane{};
        copy(net, earlier, x);
        for (int k = 0; k < budget && any_of(period == 0); k += block) {
            copy(net, mark, x);
            bool comparing = true;
            for (Value t = 1; t <= block; ++t) {
                stepper.advance(net, w, x);
                if (!comparing) continue;
                period = select((period == 0) & same(net, x, mark), splat(t), period);
                if (!any_of(period == 0)) break;
                comparing = any_of((period == 0) & (cyclicity > t));
            }
            transient = select(period == 0, splat(k), transient);
            each_cell(net, [&](int i) { earlier[i] = select(period == 0, mark[i], earlier[i]); });
        }
        // `earlier` is the last mark outside the regime. Step it beside its own future until they meet.
        copy(net, x, earlier);
        for (Value t = 0; any_of(period > t); ++t) {
            copy(net, mark, x);
            stepper.advance(net, w, x);
            each_cell(net, [&](int i) { x[i] = select(period > t, x[i], mark[i]); });
        }
        for (;;) {
            const auto apart = !same(net, x, earlier);
            if (!any_of(apart)) return;
            transient = select(apart, transient + 1, transient);
            stepper.advance(net, w, x), stepper.advance(net, w, earlier);
        }
    }
};
