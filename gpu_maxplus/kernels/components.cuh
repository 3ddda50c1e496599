// Strongly connected components (Tarjan) and cyclicity, for one member at a time.
#include "fractions.cuh"
#include "network.cuh"

struct Components {
    IndexRow label, stack, low, depth, cursor, caller;
    static constexpr int UNSEEN = -1, OPEN = -2;

    // found(begin, end) for each component stack[begin .. end - 1] of the arcs that keep(cell, arc) accepts.
    // The search runs against the arcs, so a component comes after all that feed it.
    template <class Keep, class Found>
    INLINE void each(const Net& net, Keep&& keep, Found&& found) {
        for (int i = 0; i < net.cells; ++i) label[i] = UNSEEN;
        int top = 0;
        auto enter = [&](int i, int from) {
            label[i] = OPEN, low[i] = top, stack[top++] = i;
            cursor[i] = net.start(i), caller[i] = from, depth[i] = from < 0 ? 0 : depth[from] + 1;
        };
        for (int root = 0; root < net.cells; ++root) {
            if (label[root] != UNSEEN) continue;
            enter(root, -1);
            for (int i = root; i >= 0;) {
                int a = cursor[i], j = -1;
                for (const int end = net.start(i + 1); a < end; ++a) {
                    if (!keep(i, a)) continue;
                    j = net.source(a);
                    if (label[j] == UNSEEN) break;
                    if (label[j] == OPEN) low[i] = smaller(low[i], low[j]);
                }
                if (a < net.start(i + 1)) {  // this arc is looked at again on the way back
                    cursor[i] = a;
                    enter(j, i);
                    i = j;
                    continue;
                }
                if (stack[low[i]] == i) {
                    const int begin = low[i];
                    for (int place = begin; place < top; ++place) label[stack[place]] = i;
                    found(begin, top);
                    top = begin;
                }
                i = caller[i];
            }
        }
    }

    // The lcm over components of the gcd of their circuit lengths, or -1 if it passes 2^62.
    template <class Keep>
    INLINE i64 cyclicity(const Net& net, Keep&& keep) {
        i64 lcm = 1;
        each(net, keep, [&](int begin, int end) {
            if (end - begin == 1 || lcm < 0) return;
            int period = 0;
            for (int place = begin; place < end && period != 1; ++place) {
                const int i = stack[place];
                for (int a = net.start(i); a < net.start(i + 1); ++a) {
                    const int j = net.source(a);
                    if (label[j] == label[i] && keep(i, a)) period = gcd(depth[i] + 1 - depth[j], period);
                }
            }
            const i64 factor = period / gcd(lcm, i64(period));
            if (factor > 1) lcm = lcm > (1LL << 62) / factor ? -1 : lcm * factor;
        });
        return lcm;
    }
};
