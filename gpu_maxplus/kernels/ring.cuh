// The 3-neighbour ring in O(N): its only elementary circuits are the self-loops, the 2-circuits and the two
// full turns. For weights within ±W, the cycletime needs values within 4 N W.
#include "draws.cuh"
#include "fractions.cuh"

struct Ring {
    const Net& net;
    Weights& w;

    INLINE int cells() const { return UNROLLED ? CELL_ROOM : net.cells; }
    // A cell's arcs are sorted by source, so the two cells at the seam have theirs turned round.
    INLINE Lane left(int i) const { return w[3 * i + (i == 0 ? 2 : i == cells() - 1)]; }
    INLINE Lane self(int i) const { return w[3 * i + (i == 0 ? 0 : i == cells() - 1 ? 2 : 1)]; }
    INLINE Lane right(int i) const { return w[3 * i + (i == 0 ? 1 : i == cells() - 1 ? 0 : 2)]; }
    INLINE Lane pair(int i) const { return right((i ? i : cells()) - 1) + left(i); }  // with the cell before

    struct Heaviest {
        Lane loop, pair, turn;
    };

    INLINE Heaviest heaviest() const {
        Lane loop = self(0), two = pair(0), forward{}, backward{};
        each_cell(net, [&](int i) {
            loop = larger(loop, self(i)), two = larger(two, pair(i));
            forward += left(i), backward += right(i);
        });
        return {loop, two, larger(forward, backward)};
    }

    INLINE Mean mean() const {
        const Heaviest top = heaviest();
        const Lane twice = larger(top.loop + top.loop, top.pair);
        const auto round = top.turn + top.turn > twice * Value(cells());
        Mean mean{select(round, top.turn, twice), select(round, splat(cells()), splat(2))};
        mean.reduce();
        return mean;
    }

    // For weights whose heaviest circuit weighs 0.
    INLINE Lane cyclicity() const {
        // Critical 2-circuits join cells into runs, and a run without a critical self-loop has period 2.
        // The first lap only finds the state of the run that crosses the seam.
        Lane run_period = splat(1), found = splat(1), looped{};
        for (int lap = 0; lap < 2; ++lap) {
            found = splat(1);
            each_cell(net, [&](int i) {
                const auto joined = pair(i) == 0;
                found = select(joined, found, larger(found, run_period));
                looped = select(self(i) == 0, splat(1), select(joined, looped, Lane{}));
                run_period = select(joined, 2 - looped, splat(1));
            });
        }
        // A critical turn makes one component of everything. If all 2-circuits are critical, both turns are.
        const Heaviest top = heaviest();
        const Lane whole = select(top.loop == 0, splat(1), select(top.pair == 0, splat(2 - cells() % 2), splat(cells())));
        return select(top.turn == 0, whole, found);
    }
};
