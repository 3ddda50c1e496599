// Karp's theorem for small irreducible systems: λ = max_i min_k (x_i(N) - x_i(k)) / (N - k), from zeros.
// The orbit is run twice so that no table is kept. Values stay within 2 N^2 W.
#include "draws.cuh"
#include "fractions.cuh"
#include "step.cuh"

INLINE Mean karp_mean(const Net& net, Weights& w, Stepper& stepper) {
    CellRow x, end, num, den;
    each_cell(net, [&](int i) { end[i] = x[i] = Lane{}; });
    for (int k = 0; k < net.cells; ++k) stepper.advance(net, w, end);
    each_cell(net, [&](int i) { num[i] = end[i], den[i] = splat(CELL_ROOM); });
    for (Value left = net.cells - 1; left > 0; --left) {
        stepper.advance(net, w, x);
        each_cell(net, [&](int i) {
            const Lane gain = end[i] - x[i];
            const auto less = gain * den[i] < num[i] * left;
            num[i] = select(less, gain, num[i]), den[i] = select(less, splat(left), den[i]);
        });
    }
    Mean mean{num[0], den[0]};
    each_cell(net, [&](int i) {
        const auto more = num[i] * mean.den > mean.num * den[i];
        mean = {select(more, num[i], mean.num), select(more, den[i], mean.den)};
    });
    mean.reduce();
    return mean;
}
