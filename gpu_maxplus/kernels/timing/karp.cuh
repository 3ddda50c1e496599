// Karp's theorem for small systems whose cells all have inputs: λ = max_i min_k (x_i(N) - x_i(k)) / (N - k), from
// zeros. The orbit is run twice so that no table is kept. Values stay within 2 N^2 W.
//
// The definition is in cpu_reference/cycles.py.
#include "timing/bitsets.cuh"
#include "core/member.cuh"
#include "core/results.cuh"
#include "timing/critical.cuh"

struct Karp {
    struct Rows {};
    static constexpr int SHORT_ROUNDS = 2;  // a round is one sweep in each direction
    Mean mean;
    Lane cyclicity;

#if SHORT
    // Where cells have few neighbours, the critical circuit is mostly a self-loop or a pair. Take the best of those off
    // the weights: if longest paths then settle, no circuit is better. Where they do not, the denominator is 0.
    INLINE bool find_mean(const Member& m, Rows&) {
        Lane twice = splat(Max::START), rise;
        each_cell([&](auto i) {
            each_input(m.net, i, [&](int a, auto j, bool) {
                constexpr int back = arc_between(decltype(i){}, decltype(j){});
                if constexpr (back >= 0 && int(decltype(j){}) <= int(decltype(i){}))
                    twice = larger(twice, m.w[a] + m.w[back]);
            });
        });
        CellRow potential;
        auto relax = [&](auto i) {
            Lane best = potential[i] + twice;
            each_input(m.net, i, [&](int a, int j, bool) {
                if (j != i) best = larger(best, m.w[a] + m.w[a] + potential[j]);
            });
            best -= twice;
            rise |= best ^ potential[i];
            potential[i] = best;
        };
        each_cell([&](int i) { potential[i] = Lane{}; });
        for (int rounds = 0;;) {
            each_cell(relax);
            rise = Lane{};
            each_cell([&](auto i) { relax(At<CELL_CAPACITY - 1 - decltype(i){}>{}); });
            ++rounds;
            if (rounds == SHORT_ROUNDS || !any_of(rise != 0)) break;
        }
        mean = Mean{twice, splat(2)}.reduced();
        mean.den = select(rise != 0, Lane{}, mean.den);
        return true;
    }
#else
    INLINE bool find_mean(const Member& m, Rows&) {
        CellRow x, end;
        Mean least[CELL_CAPACITY];
        each_cell([&](int i) { end[i] = x[i] = Lane{}; });
        for (int k = 0; k < m.net.cells; ++k) m.advance(end);
        each_cell([&](int i) { least[i] = {end[i], splat(CELL_CAPACITY)}; });
        for (Value left = m.net.cells - 1; left > 0; --left) {
            m.advance(x);
            each_cell([&](int i) { least[i].lower_to({end[i] - x[i], splat(left)}); });
        }
        mean = least[0];
        each_cell([&](int i) { mean.raise_to(least[i]); });
        mean = mean.reduced();
        return true;
    }
#endif

    INLINE bool count_critical(Thread&, const Member& m, Rows&, Tally tally) {
        TightGraph tight(m.net, m.w);
        CellRow upstream = tight.upstream();
        return m.each_arc([&](int i, int a, int j) {
            tally.add(m, a, (m.w[a] + tight.potential[j] == tight.potential[i]) & ((upstream[j] & Value(1 << i)) != 0));
        });
    }

    INLINE bool find_cyclicity(Thread&, const Member& m, Rows&, const Timing& out) {
        cyclicity = TightGraph(m.net, m.w).cyclicity();
        m.flight.write(out.cyclicity, cyclicity);
        return true;
    }
};
