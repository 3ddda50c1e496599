// The cycletime of small members that each have their own arcs, drawn or explicit. It uses Karp's theorem as
// karp.cuh does, but keeps the whole orbit in a table.
//
// A lone lane reads each input by its number. The lanes of a vector would each want another, so they take the
// whole matrix, with ε where a member has no arc. Values stay within 2 N^2 W.
//
// The definition is in cpu_reference/cycles.py.
#include "core/member.cuh"
#include "core/results.cuh"

constexpr int CELLS = CELL_CAPACITY, TOGETHER = CELLS % 5 ? 4 : 5;  // rows of the matrix that share a read of each time

struct Job : MemberJob {
    struct Work {
        System system;
        Row<Lane, (CELLS + 1) * CELLS> orbit;
        Row<Lane, LANES == 1 ? 1 : CELLS * CELLS> matrix;
    };

    static INLINE Lane source(const Member& m, int a) { return DRAWN ? m.w.sources[a] : splat(m.net.source(a)); }
    static INLINE Lane absorbed(Lane time) { return HAS_EPS ? select(is_finite(time), time, splat(EPS)) : time; }

    static INLINE void draw(const Member& m, Work& r) {
        m.w.draw(m.model, m.flight, 0, 0, CELLS);
        const auto weight = m.w.weights(m.model, m.flight);
        for (int i = 0; i < CELLS; ++i) {
#if DRAWN
            m.w.draw_inputs(m.net, m.flight.source, i);
#endif
            for (int j = 0; LANES > 1 && j < CELLS; ++j) r.matrix[i * CELLS + j] = splat(EPS);
            for (int a = m.net.start(i), end = m.net.start(i + 1); a < end; ++a) {
                const Lane j = source(m, a),
                           w = EXPLICIT ? weight(i, a, i) : select(j == i, weight(i, a, i), weight(i, a, -1));
                if constexpr (LANES == 1)
                    m.w[a] = w;
                else if constexpr (DRAWN)
                    repeat<0, CELLS>(
                        [&](int k) { r.matrix[i * CELLS + k] = select(j == k, w, r.matrix[i * CELLS + k]); });
                else
                    r.matrix[i * CELLS + m.net.source(a)] = w;
            }
        }
    }

    static INLINE void step(const Member& m, Work& r, Times x, Times after) {
        if constexpr (LANES == 1) {
            for (int i = 0; i < CELLS; ++i) {
                Lane time = splat(EPS);
                for (int a = m.net.start(i), end = a + m.net.inputs(i); a < end; ++a)
                    time = larger(time, m.w[a] + x[get(source(m, a), 0)]);
                after[i] = absorbed(time);
            }
        } else {
            for (int first = 0; first < CELLS; first += TOGETHER) {
                auto cell = [&](int row) { return CELLS % TOGETHER ? smaller(first + row, CELLS - 1) : first + row; };
                Lane times[TOGETHER];
                repeat<0, CELLS>([&](int j) {
                    const Lane sent = x[j];
                    repeat<0, TOGETHER>([&](int row) {
                        const Lane arrival = r.matrix[cell(row) * CELLS + j] + sent;
                        times[row] = j ? larger(times[row], arrival) : arrival;
                    });
                });
                repeat<0, TOGETHER>([&](int row) { after[cell(row)] = absorbed(times[row]); });
            }
        }
    }

    static INLINE Mean find_mean(const Member& m, Work& r) {
        auto x = [&](int k) { return Times{&r.orbit[k * CELLS]}; };
        for (int i = 0; i < CELLS; ++i) x(0)[i] = Lane{};
        for (int k = 0; k < CELLS; ++k) step(m, r, x(k), x(k + 1));
        Mean mean{splat(-1), Lane{}};  // no circuit
        for (int i = 0; i < CELLS; ++i) {
            const Lane end = x(CELLS)[i];
            auto gain = [&](int k) { return HAS_EPS ? select(is_finite(end), end - x(k)[i], Lane{}) : end - x(k)[i]; };
            Mean least{gain(0), splat(CELLS)};
            repeat<1, CELLS>([&](int k) { least.lower_to({gain(k), splat(CELLS - k)}); });
            if (HAS_EPS) least.take(end == EPS, mean);
            mean.raise_to(least);
        }
        return mean.reduced();
    }

    INLINE bool run(const Member& m, Work& work, const Cycletimes& out) {
        Team& team = m.team;
        RESUME(team, at)
        draw(m, work);
        out.write(m.model.numbers.units, m.flight, find_mean(m, work));
        SPEND((CELLS + 8) * (m.net.arcs + CELLS));
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL dense(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    run_members<Job>(p, Cycletimes(p.columns));
}
