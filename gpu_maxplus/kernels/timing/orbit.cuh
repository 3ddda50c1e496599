// Transient and period of irreducible systems, on all lanes at once.
//
// The weights have had the cycletime taken off, so the orbit has no drift, stays within 8 N^2 W of its
// start, and is in its regime as soon as it returns to a point. The period divides the cyclicity.
//
// The definition is in cpu_reference/regime.py.
#include "core/member.cuh"
#include "timing/folded.cuh"

struct Orbit {
    struct Rows {
        CellRow x, mark, earlier;
#ifdef LONG_RING
        LongRing::Rows ring;
#endif
    };
    static constexpr int SHORTEST_BLOCK = 3;
    Lane transient, period;  // the results
    Times x, mark, earlier;
    Lane apart;
    int at, block, k, t;
    bool comparing;
#ifdef LONG_RING
    LongRing ring;
#endif

    // Finds the transient and the period, from `scale` times x0. A lane that shows no period within about `step_limit`
    // steps keeps the period 0.
    INLINE bool find_regime(const Member& m, Rows& rows, Lane scale, Lane cyclicity) {
        const int step_limit = m.model.step_limit;
        RESUME(m.team, at)
        keep_in(rows.x, x);
        keep_in(rows.mark, mark);
        keep_in(rows.earlier, earlier);
        AWAIT(m.each([&](int i) { earlier[i] = x[i] = scale * m.model.x0[i]; }));
#ifdef LONG_RING  // the method of `find_with_pairs`, for rows in memory
        if (LongRing::suits(m.net) && !any_of(larger(cyclicity, HALVES ? scale : Lane{}) > 2)) {
            ring.start(m.net, m.w, x, rows.ring);
            ring.advance(rows.ring, 0);
            for (transient = Lane{}, apart = splat(1), k = 1; k <= step_limit && any_of(apart != 0);) {
                run_long(rows.ring, smaller(step_limit, k + Team::GRAIN / m.net.cells));
                SPEND(Team::GRAIN + m.net.arcs);
            }
            period = select(apart != 0, Lane{}, select(ring.moves(rows.ring) != 0, splat(2), splat(1)));
            DONE;
        }
#elif HALVES && VECTOR_BYTES
        if (!any_of(larger(cyclicity, scale) > 2)) {
            find_with_pairs(m, FoldedRing(m.w), FoldedRing::of(x));
            return true;
        }
#elif UNROLLED && RING
        if (!any_of(cyclicity > 2)) {
            find_with_pairs(m, m, x);
            return true;
        }
#endif
        // Only the first steps of each block are compared with its start, so most steps cost no more.
        block = smaller(step_limit, SHORTEST_BLOCK + m.net.cells / 4);
        while (block < step_limit && any_of(cyclicity > block)) block = smaller(2 * block, step_limit);
        transient = period = Lane{};
        for (k = 0; k < step_limit && any_of(period == 0); k += block) {
            AWAIT(m.copy(mark, x));
            for (t = 1, comparing = true; t <= block; ++t) {
                AWAIT(m.advance(x));
                if (comparing) {
                    AWAIT(m.compare(apart, x, mark));
                    period = select((period == 0) & (apart == 0), splat(t), period);
                    if (!any_of(period == 0)) break;
                    comparing = any_of((period == 0) & (cyclicity > t));
                }
                REGROUP;
            }
            transient = select(period == 0, splat(k), transient);
            AWAIT(m.each([&](int i) { earlier[i] = select(period == 0, mark[i], earlier[i]); }));
            if (m.straggles()) break;
        }
        // `earlier` is the last mark outside the regime. Step it beside its own future until they are equal.
        AWAIT(m.copy(x, earlier));
        for (t = 0; any_of(period > t); ++t) {
            AWAIT(m.copy(mark, x));
            AWAIT(m.advance(x));
            AWAIT(m.each([&](int i) { x[i] = select(period > t, x[i], mark[i]); }));
        }
        for (;;) {
            AWAIT(m.compare(apart, x, earlier));
            if (!any_of(apart != 0)) break;
            transient = select(apart != 0, transient + 1, transient);
            AWAIT(m.advance(x));
            AWAIT(m.advance(earlier));
        }
        FINISH;
    }

#ifdef LONG_RING
    // Runs a long ring up to step `last`. It works on copies of its state, which the compiler knows that no row
    // overlaps.
    INLINE void run_long(LongRing::Rows& rows, int last) {
        const LongRing own = ring;
        Lane differs = apart, steps = transient;
        int step = k;
        for (; step <= last && any_of(differs != 0); ++step) {
            differs = own.advance(rows, step);
            steps = select(differs != 0, steps + 1, steps);
        }
        apart = differs;
        transient = steps;
        k = step;
    }
#endif

#if UNROLLED
    // On a small ring the cyclicity is nearly always 1 or 2, and transients are short. Three rows then hold
    // x(k) .. x(k + 2), so no step is taken twice.
    template <class Stepper, class Row>
    INLINE void find_with_pairs(const Member& m, const Stepper& ring, Row first) {
        Row second = first, third;
        ring.advance(second);
        transient = Lane{};
        apart = splat(1);
        // Three steps to a turn of the loop bring each row back to its own registers.
        auto step = [&](Row& oldest, Row& newest, Row& next) {
            next = newest;
            ring.advance(next);
            ring.compare(apart, next, oldest);
            transient = select(apart != 0, transient + 1, transient);
        };
        for (int left = m.model.step_limit; left > 0 && any_of(apart != 0); left -= 3) {
            step(first, second, third);
            step(second, third, first);
            step(third, first, second);
        }
        ring.compare(period, second, first);
        period = select(apart != 0, Lane{}, select(period != 0, splat(2), splat(1)));
    }
#endif
};
