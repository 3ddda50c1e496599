// Strongly connected components (Tarjan) and cyclicity, in one thread. Both are resumable.
// The definition is in cpu_reference/paths.py.
#include "core/fractions.cuh"
#include "core/resume.cuh"

struct Components {
    struct Rows {
        IndexRow label, sorted;  // the results: a cell of each cell's component, and the cells by component
        IndexRow stack, low, depth, cursor, caller;

        // Where the component ends that starts at this place in `sorted`.
        INLINE int end_of(int begin) { return low[label[sorted[begin]]]; }
    };
    static constexpr int UNSEEN = -1, OPEN = -2;
    i64 cyclicity;
    int find_at, root, cell, top, sorted_count;
    int cyclicity_at, begin, end, period;

    // Finds the components of the arcs that keep(cell, arc) accepts. The search runs against the arcs, so a component
    // comes after all that feed it.
    template <class Keep>
    INLINE bool find(Thread& team, const Net& net, Rows& r, Keep&& keep) {
        auto enter = [&](int i, int from) {
            r.label[i] = OPEN;
            r.low[i] = top;
            r.stack[top++] = i;
            cell = i;
            r.cursor[i] = net.start(i);
            r.caller[i] = from;
            r.depth[i] = from < 0 ? 0 : r.depth[from] + 1;
        };
        // Enters the next input of `cell` that is new. That arc is looked at again on the way back.
        auto descend = [&] {
            const int i = cell;
            for (int a = r.cursor[i], end = net.start(i + 1); a < end; ++a, --team.work_budget) {
                if (!keep(i, a)) continue;
                const int j = net.source(a);
                if (r.label[j] == UNSEEN) {
                    r.cursor[i] = a;
                    enter(j, i);
                    return true;
                }
                if (r.label[j] == OPEN) r.low[i] = smaller(r.low[i], r.low[j]);
            }
            return false;
        };
        RESUME(team, find_at)
        AWAIT(team.in_order(net.cells, [&](int i) {
            r.label[i] = UNSEEN;
            return 1;
        }));
        for (root = top = sorted_count = 0; root < net.cells; ++root) {
            SPEND(1);
            if (r.label[root] != UNSEEN) continue;
            for (enter(root, -1); cell >= 0;) {
                SPEND(2);
                if (descend()) continue;
                if (r.stack[r.low[cell]] == cell) {
                    while (r.label[cell] == OPEN) {
                        SPEND(1);
                        const int i = r.stack[--top];
                        r.label[i] = cell;
                        r.sorted[sorted_count++] = i;
                    }
                    r.low[cell] = sorted_count;
                }
                cell = r.caller[cell];
            }
        }
        FINISH;
    }

    // Calls f(one of its cells, the gcd of its circuits' lengths) for each component of several cells.
    template <class Keep, class F>
    INLINE bool each_period(Thread& team, const Net& net, Rows& r, Keep&& keep, F&& f) {
        RESUME(team, cyclicity_at)
        AWAIT(find(team, net, r, keep));
        for (begin = 0; begin < net.cells; begin = end) {
            SPEND(1);
            end = r.end_of(begin);
            period = 0;
            if (end - begin == 1) continue;
            AWAIT(team.in_order(end - begin, [&](int place) {
                const int i = r.sorted[begin + place];
                if (period == 1) return 1;
                each_input(net, i, [&](int a, int j, bool) {
                    if (r.label[j] == r.label[i] && keep(i, a)) period = gcd(r.depth[i] + 1 - r.depth[j], period);
                });
                return 2 * net.inputs(i);
            }));
            f(r.sorted[begin], period);
        }
        FINISH;
    }

    // Sets `cyclicity` to the lcm of those periods, or to -1 if that passes 2^62.
    template <class Keep>
    INLINE bool find_cyclicity(Thread& team, const Net& net, Rows& r, Keep&& keep) {
        if (!cyclicity_at) cyclicity = 1;
        return each_period(team, net, r, keep, [&](int, int period) {
            if (cyclicity < 0) return;
            const i64 factor = period / gcd(cyclicity, i64(period));
            if (factor > 1) cyclicity = cyclicity > (1LL << 62) / factor ? -1 : cyclicity * factor;
        });
    }
};
