// Karp's theorem for small systems whose cells all have inputs: λ = max_i min_k (x_i(N) - x_i(k)) / (N - k), from zeros.
// The orbit is run twice so that no table is kept. Values stay within 2 N^2 W.
//
// The definition is in cpu_reference/cycles.py.
#include "timing/bitsets.cuh"
#include "core/member.cuh"
#include "core/results.cuh"
#include "timing/critical.cuh"

struct Karp {
    struct Rows {};
    Mean mean;
    Lane cyclicity;

    INLINE bool find_mean(Solo&, const Member& m, Rows&) {
        CellRow x, end, num, den;
        each_cell([&](int i) { end[i] = x[i] = Lane{}; });
        for (int k = 0; k < m.net.cells; ++k) m.advance(end);
        each_cell([&](int i) { num[i] = end[i], den[i] = splat(CELL_ROOM); });
        for (Value left = m.net.cells - 1; left > 0; --left) {
            m.advance(x);
            each_cell([&](int i) {
                const Lane gain = end[i] - x[i];
                const auto less = gain * den[i] < num[i] * left;
                num[i] = select(less, gain, num[i]), den[i] = select(less, splat(left), den[i]);
            });
        }
        mean = {num[0], den[0]};
        each_cell([&](int i) {
            const auto more = num[i] * mean.den > mean.num * den[i];
            mean = {select(more, num[i], mean.num), select(more, den[i], mean.den)};
        });
        mean.reduce();
        return true;
    }

    INLINE bool count_critical(Solo&, const Member& m, Rows&, Tally tally) {
        TightGraph tight(m.net, m.w);
        CellRow upstream = tight.upstream();
        return m.each_arc([&](int i, int a, int j) {
            tally.add(m, a, (m.w[a] + tight.potential[j] == tight.potential[i]) & ((upstream[j] & Value(1 << i)) != 0));
        });
    }

    INLINE bool find_cyclicity(Solo&, const Member& m, Rows&, const Timing& out) {
        cyclicity = TightGraph(m.net, m.w).cyclicity();
        m.flight.write(out.cyclicity, cyclicity);
        return true;
    }
};
