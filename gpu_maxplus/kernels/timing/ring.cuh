// The 3-neighbour ring in O(N): its only elementary circuits are the self-loops, the 2-circuits and the two
// full turns. For weights within ±W, the cycletime needs values within 4 N W.
//
// The definition is in cpu_reference/cycles.py.
#include "core/member.cuh"
#include "core/results.cuh"
#include "timing/critical.cuh"

struct Ring {
    struct Rows {};
    Mean mean;  // the results
    Lane cyclicity;
    Lane loop, two, forward, backward;  // the heaviest circuits of each kind
    Lane run_period, looped;
    int at, lap;

    struct Arcs {
        Weights& w;
        int cells;
        INLINE Arcs(const Member& m) : w(m.w), cells(UNROLLED ? CELL_CAPACITY : m.net.cells) {}
        // A cell's arcs are sorted by source, so the two cells at the seam have theirs turned round.
        INLINE int from_left(int i) const { return 3 * i + (i == 0 ? 2 : i == cells - 1); }
        INLINE int from_self(int i) const { return 3 * i + (i == 0 ? 0 : i == cells - 1 ? 2 : 1); }
        INLINE int from_right(int i) const { return 3 * i + (i == 0 ? 1 : i == cells - 1 ? 0 : 2); }
        INLINE Lane left(int i) const { return w[from_left(i)]; }
        INLINE Lane self(int i) const { return w[from_self(i)]; }
        INLINE Lane right(int i) const { return w[from_right(i)]; }
        // The 2-circuit with the cell before
        INLINE Lane pair(int i) const { return right((i ? i : cells) - 1) + left(i); }

        template <class F>
        INLINE bool go_round(Thread& team, F&& f) const {
#if UNROLLED
            each_cell(f);
            return true;
#else
            return team.in_order(cells, [&](int i) {
                f(i);
                return 3;
            });
#endif
        }
    };

    INLINE bool find_mean(const Member& m, Rows&) {
        const Arcs w(m);
        Team& team = m.team;
        auto add = [&](int i) {
            loop = larger(loop, w.self(i));
            two = larger(two, w.pair(i));
            forward += w.left(i);
            backward += w.right(i);
        };
        RESUME(team, at)
        loop = w.self(0);
        two = w.pair(0);
        forward = backward = Lane{};
        AWAIT(TEAM ? team.each(w.cells, 3, add) : w.go_round(team, add));
        SHARE(team.all_reduce<Max>(loop));
        SHARE(team.all_reduce<Max>(two));
        SHARE(team.all_reduce<Sum>(forward));
        SHARE(team.all_reduce<Sum>(backward));
        const Lane twice = larger(loop + loop, two), turn = larger(forward, backward);
        const auto round = turn + turn > twice * Value(w.cells);
        mean = {select(round, turn, twice), select(round, splat(w.cells), splat(2))};
        mean = mean.reduced();
        FINISH;
    }

    // This function and the next are called after the mean has been taken off the weights.
    INLINE bool count_critical(Thread& team, const Member& m, Rows&, Tally tally) {
        const Arcs w(m);
        const Lane turn = mean.num * Value(w.cells);
        return w.go_round(team, [&](int i) {
            tally.add(m, w.from_self(i), w.self(i) == 0);
            tally.add(m, w.from_left(i), (w.pair(i) == 0) | (mean.den * forward == turn));
            tally.add(m, w.from_right((i ? i : w.cells) - 1), (w.pair(i) == 0) | (mean.den * backward == turn));
        });
    }

    INLINE bool find_cyclicity(Thread& team, const Member& m, Rows&, const Timing& out) {
        const Arcs w(m);
        RESUME(team, at)
        // Critical 2-circuits join cells into runs, and a run without a critical self-loop has period 2.
        // The first lap only finds the state of the run that crosses the seam.
        run_period = splat(1);
        looped = Lane{};
        for (lap = 0; lap < 2; ++lap) {
            cyclicity = splat(1);
            AWAIT(w.go_round(team, [&](int i) {
                const auto joined = w.pair(i) == 0;
                cyclicity = select(joined, cyclicity, larger(cyclicity, run_period));
                looped = select(w.self(i) == 0, splat(1), select(joined, looped, Lane{}));
                run_period = select(joined, 2 - looped, splat(1));
            }));
        }
        // A critical turn makes one component of everything. If all 2-circuits are critical, both turns are.
        auto critical = [&](Lane weight, Value length) { return mean.den * weight == mean.num * length; };
        const Lane whole =
            select(critical(loop, 1), splat(1), select(critical(two, 2), splat(2 - w.cells % 2), splat(w.cells)));
        cyclicity = select(critical(larger(forward, backward), w.cells), whole, cyclicity);
        m.flight.write(out.cyclicity, cyclicity);
        FINISH;
    }
};
