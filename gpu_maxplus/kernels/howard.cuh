// Howard's policy iteration, on each component of one graph.
//
// A policy picks one input for each cell. Each round either finds a strictly better circuit or keeps the
// circuit and raises some value, all in integers, so no policy comes twice and the loop ends. Values stay
// within 4 (the sum of each cell's largest |weight|) (the sum of each cell's largest length).
#include "components.cuh"

struct Howard {
    Components parts;
    CellRow num, den, potential;  // the results: each cell's own component's ratio, and a potential for it
    CellRow value;                // ε outside the component in hand, so that arcs into it never win
    IndexRow policy, parent, mark, queue;
    Row<i32, CELL_ROOM + 2> out_starts;
    Row<i32, ARC_ROOM> out_arcs, out_targets;
    enum { OPEN = -1, WALKED = -2, ATTACHED = -3, STRAY = -4 };

    // weight(a) may be ε. solved(begin, end) follows each component, as in Components::each.
    template <class Weight, class Length, class Solved>
    INLINE void solve(const Net& net, Weight&& weight, Length&& length, Solved&& solved) {
        bool transposed = false;
        for (int i = 0; i < net.cells; ++i) value[i] = EPS;
        parts.each(net, [&](int, int a) { return is_finite(weight(a)); }, [&](int begin, int end) {
            // Memory is best read in order, and a large component comes off the stack shuffled.
            if (end - begin > net.cells / 8) {
                const int label = parts.label[parts.stack[begin]];
                for (int i = 0, place = begin; place < end; ++i)
                    if (parts.label[i] == label) parts.stack[place++] = i;
            }
            auto each = [&](auto&& f) {
                ROLLED
                for (int place = begin; place < end; ++place) f(parts.stack[place]);
            };
            each([&](int i) { value[i] = 0, policy[i] = -1; });
            each([&](int i) {
                each_input(net, i, [&](int a, int j, bool) {
                    if (value[j] == 0 && is_finite(weight(a)) && (policy[i] < 0 || weight(a) > weight(policy[i])))
                        policy[i] = a, parent[i] = j;
                });
            });
            Fraction best{-1, 0};
            auto gain = [&](int a) { return best.den * weight(a) - best.num * length(a); };
            for (bool changed = policy[parts.stack[begin]] >= 0; changed;) {
                const int root = best_circuit(each, weight, length, best);
                if (evaluate(each, gain, root)) {
                    if (!transposed) transpose(net, weight), transposed = true;
                    attach(each, gain);
                }
                changed = false;
                each([&](int i) {
                    i64 highest = value[i];
                    int via = -1;
                    each_input(net, i, [&](int a, int j, bool) {
                        if (!is_finite(weight(a))) return;
                        const i64 offer = gain(a) + value[j];
                        via = offer > highest ? a : via, highest = larger(highest, offer);
                    });
                    if (via >= 0) value[i] = highest, policy[i] = via, parent[i] = net.source(via), changed = true;
                });
            }
            each([&](int i) { num[i] = best.num, den[i] = best.den, potential[i] = value[i], value[i] = EPS; });
            solved(begin, end);
        });
    }

    // Sets `best` to the best ratio among the policy's circuits, and returns that circuit's least cell.
    template <class Each, class Weight, class Length>
    INLINE int best_circuit(Each&& each, Weight&& weight, Length&& length, Fraction& best) {
        int root = -1;
        best = {-1, 0};
        each([&](int i) { mark[i] = OPEN; });
        each([&](int from) {
            int i = from;
            for (; mark[i] == OPEN; i = parent[i]) mark[i] = from;
            if (mark[i] != from) return;
            Fraction ratio{0, 0};
            int least = i, j = i;
            do {
                ratio.num += weight(policy[j]), ratio.den += length(policy[j]);
                least = smaller(least, j), j = parent[j];
            } while (j != i);
            if (ratio > best) best = ratio, root = least;
        });
        best = best.lowest();
        return root;
    }

    // Gives values to the cells whose policy leads to `root`. Returns whether others are left.
    template <class Each, class Gain>
    INLINE bool evaluate(Each&& each, Gain&& gain, int root) {
        bool strays = false;
        mark[root] = ATTACHED, value[root] = 0;
        each([&](int i) {
            int walked = 0;
            for (; mark[i] >= 0; i = parent[i]) mark[i] = WALKED, queue[walked++] = i;
            const bool attached = mark[i] == ATTACHED;
            strays |= !attached;
            while (walked--) {
                const int j = queue[walked];
                mark[j] = attached ? ATTACHED : STRAY;
                if (attached) value[j] = value[parent[j]] + gain(policy[j]);
            }
        });
        return strays;
    }

    // Leads the strays to the attached cells, breadth first.
    template <class Each, class Gain>
    INLINE void attach(Each&& each, Gain&& gain) {
        int tail = 0;
        each([&](int i) {
            if (mark[i] == ATTACHED) queue[tail++] = i;
        });
        for (int head = 0; head < tail; ++head) {
            const int j = queue[head];
            for (int place = out_starts[j]; place < out_starts[j + 1]; ++place) {
                const int i = out_targets[place];
                if (value[i] == EPS || mark[i] != STRAY) continue;
                policy[i] = out_arcs[place], parent[i] = j, value[i] = value[j] + gain(policy[i]);
                mark[i] = ATTACHED, queue[tail++] = i;
            }
        }
    }

    template <class Weight>
    INLINE void transpose(const Net& net, Weight&& weight) {
        for (int i = 0; i < net.cells + 2; ++i) out_starts[i] = 0;
        for (int a = 0; a < net.arcs; ++a) out_starts[net.source(a) + 2] += is_finite(weight(a));
        for (int i = 2; i < net.cells + 2; ++i) out_starts[i] += out_starts[i - 1];
        for (int i = 0; i < net.cells; ++i)
            each_input(net, i, [&](int a, int j, bool) {
                if (!is_finite(weight(a))) return;
                const int place = out_starts[j + 1]++;
                out_arcs[place] = a, out_targets[place] = i;
            });
    }
};
