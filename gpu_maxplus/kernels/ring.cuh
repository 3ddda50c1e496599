// The cycletime of the 3-neighbour ring in O(N): its only elementary circuits are the self-loops, the
// 2-circuits and the two full turns. Values stay within 4 N W, for weights within ±W.
#include "draws.cuh"
#include "fractions.cuh"

INLINE Mean ring_mean(const Net& net, Weights& w) {
    const int cells = UNROLLED ? CELL_ROOM : net.cells, last = cells - 1;
    // A cell's arcs are sorted by source, so the two cells at the seam have theirs turned round.
    auto left = [&](int i) { return w[3 * i + (i == 0 ? 2 : i == last)]; };
    auto self = [&](int i) { return w[3 * i + (i == 0 ? 0 : i == last ? 2 : 1)]; };
    auto right = [&](int i) { return w[3 * i + (i == 0 ? 1 : i == last ? 0 : 2)]; };
    Lane loop = self(0), pair = right(last) + left(0), forward{}, backward{};
    each_cell(net, [&](int i) {
        loop = larger(loop, self(i));
        if (i) pair = larger(pair, right(i - 1) + left(i));
        forward += left(i), backward += right(i);
    });
    const Lane twice = larger(loop + loop, pair), turn = larger(forward, backward);
    const auto round = turn + turn > twice * Value(cells);
    Mean mean{select(round, turn, twice), select(round, splat(cells), splat(2))};
    mean.reduce();
    return mean;
}
