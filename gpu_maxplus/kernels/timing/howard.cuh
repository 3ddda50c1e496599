// Howard's policy iteration, on each component of one graph, in one thread. It is resumable.
//
// A policy picks one input for each cell. Each round either finds a strictly better circuit or keeps the
// circuit and raises some value, all in integers, so no policy comes twice and the loop ends. Values stay
// within 4 (the sum of each cell's largest |weight|) (the sum of each cell's largest length).
//
// The definition is in cpu_reference/cycles.py.
#include "timing/components.cuh"

struct Howard {
    struct Rows {
        Components::Rows parts;
        CellRow num, den, potential;  // the results: each cell's own component's ratio, and a potential for it
        CellRow value;                // ε outside the current component, so that arcs into it never win
        IndexRow policy, parent, mark, queue;
        Row<i32, CELL_CAPACITY + 2> out_starts;
        Row<i32, ARC_CAPACITY> out_arcs, out_targets;
    };
    enum { OPEN = -1, WALKED = -2, ATTACHED = -3, STRAY = -4 };
    static constexpr int LARGE = 256, MOST_RISES = 64, LONGEST_WALK = 2048;
    Components parts;
    Fraction best, ratio;
    i64 max_potential, visits_left;  // the highest value that a wave has set; for how many more cells waves may go on
    int solve_at, changes_at, at;
    int begin, end;  // where the current component begins and ends in `sorted`
    int place, cell, first, least, root, head, tail, waiting, wave;
    bool transposed, changed, strays;

    // Calls f(i) for each cell of the current component. f returns its cost.
    template <class F>
    INLINE bool each(Thread& team, Rows& r, F&& f) {
        return team.in_order(end - begin, [&](int place) { return f(r.parts.sorted[begin + place]); });
    }

    // Solves all components. weight(a) may be ε. It works on copies of its state, which the compiler knows that no row
    // overlaps.
    template <class Weight, class Length>
    FLAT bool solve(Thread& team, Net net, Rows& r, Weight weight, Length length) {
        Howard own = *this;
        Thread this_thread = team;
        const bool ended = own.each_component(this_thread, net, r, weight, length);
        *this = own;
        team = this_thread;
        return ended;
    }

    template <class Weight, class Length>
    INLINE bool each_component(Thread& team, const Net& net, Rows& r, Weight&& weight, Length&& length) {
        auto gain = [&](int a) { return best.den * weight(a) - best.num * length(a); };
        RESUME(team, solve_at)
        AWAIT(team.in_order(net.cells, [&](int i) {
            r.value[i] = EPS;
            return 1;
        }));
        AWAIT(parts.find(team, net, r.parts, [&](int, int a) { return is_finite(weight(a)); }));
        for (begin = 0, transposed = false; begin < net.cells; begin = end) {
            end = r.parts.end_of(begin);
            if (end - begin == 1) {  // a single cell, as most components of a reducible graph are
                cell = r.parts.sorted[begin];
                best = {-1, 0};
                each_input(net, cell, [&](int a, int j, bool) {
                    if (j == cell && is_finite(weight(a)) && Fraction{weight(a), length(a)} > best)
                        best = {weight(a), length(a)};
                });
                best = best.lowest();
                r.num[cell] = best.num;
                r.den[cell] = best.den;
                r.potential[cell] = 0;
                SPEND(2 + net.inputs(cell));
                continue;
            }
            // Memory is best read in order, and a large component comes off the stack shuffled.
            if (end - begin > net.cells / 8) {
                root = r.parts.label[r.parts.sorted[begin]];
                place = begin;
                AWAIT(team.in_order(net.cells, [&](int i) {
                    if (r.parts.label[i] == root) r.parts.sorted[place++] = i;
                    return 1;
                }));
            }
            AWAIT(each(team, r, [&](int i) {
                r.value[i] = 0;
                r.policy[i] = -1;
                return 1;
            }));
            AWAIT(each(team, r, [&](int i) {
                each_input(net, i, [&](int a, int j, bool) {
                    if (r.value[j] == 0 && is_finite(weight(a)) &&
                        (r.policy[i] < 0 || weight(a) > weight(r.policy[i]))) {
                        r.policy[i] = a;
                        r.parent[i] = j;
                    }
                });
                return 1 + net.inputs(i);
            }));
            changed = true;
            if (end - begin >= LARGE) AWAIT(follow_changes(team, net, r, weight, length, gain));
            while (changed) {
                AWAIT(find_best_circuit(team, r, weight, length));
                AWAIT(evaluate(team, r, gain));
                if (strays && !transposed) AWAIT(transpose(team, net, r, weight));
                if (strays) AWAIT(attach(team, r, gain));
                changed = false;
                AWAIT(each(team, r, [&](int i) {
                    i64 highest = r.value[i];
                    int via = -1;
                    each_input(net, i, [&](int a, int j, bool) {
                        if (!is_finite(weight(a))) return;
                        const i64 offer = gain(a) + r.value[j];
                        via = offer > highest ? a : via;
                        highest = larger(highest, offer);
                    });
                    if (via >= 0) {
                        r.value[i] = highest;
                        r.policy[i] = via;
                        r.parent[i] = net.source(via);
                        changed = true;
                    }
                    return 1 + net.inputs(i);
                }));
            }
            AWAIT(each(team, r, [&](int i) {
                r.num[i] = best.num;
                r.den[i] = best.den;
                r.potential[i] = r.value[i];
                r.value[i] = EPS;
                return 1;
            }));
        }
        FINISH;
    }

    // In a large component few cells change in a round. So first only the changes are propagated, wave by wave, with
    // Newton's method as relax.cuh explains it. That clears `changed` if it finds the answer, and gives up where paths
    // are long, as they are if arcs have no token. `queue` is a ring buffer of the cells that have risen and whose
    // outgoing arcs are still to be relaxed, and `mark` says which those are.
    template <class Weight, class Length, class Gain>
    INLINE bool follow_changes(Thread& team, const Net& net, Rows& r, Weight&& weight, Length&& length, Gain&& gain) {
        const int size = end - begin;
        auto next_arc = [&] {
            if (place == r.out_starts[cell + 1]) {
                cell = r.queue[head];
                head = head + 1 < size ? head + 1 : 0;
                --waiting;
                --wave;
                r.mark[cell] = 0;
                place = r.out_starts[cell];
                return 1;
            }
            const int i = r.out_targets[place], a = r.out_arcs[place];
            ++place;
            const i64 offer = gain(a) + r.value[cell];
            if (offer <= r.value[i] || r.value[i] == EPS) return 1;
            r.value[i] = offer;
            r.policy[i] = a;
            r.parent[i] = cell;
            if (offer > max_potential) {
                max_potential = offer;
                root = i;
            }
            if (!r.mark[i]) {
                r.mark[i] = 1;
                r.queue[head + waiting - (head + waiting < size ? 0 : size)] = i;
                ++waiting;
            }
            return 2;
        };
        RESUME(team, changes_at)
        best = {-1, 0};
        root = r.parts.sorted[begin];
        max_potential = 0;
        for (visits_left = MOST_RISES * i64(size); changed && visits_left > 0 && max_potential < -(EPS / 4);
             changed = waiting) {
            // Brent's method finds the circuit behind the cell with the highest value. `place` counts the steps since
            // `first`, up to `tail`.
            for (first = cell = root, place = 0, tail = 1, ratio = {0, 0}; !place || cell != first; ++place) {
                if (place == tail) {
                    first = cell;
                    place = 0;
                    tail *= 2;
                    ratio = {0, 0};
                }
                if (tail > LONGEST_WALK || !length(r.policy[cell])) DONE;
                ratio.num += weight(r.policy[cell]);
                ratio.den += length(r.policy[cell]);
                cell = r.parent[cell];
                SPEND(1);
            }
            if (!transposed) AWAIT(transpose(team, net, r, weight));
            if (ratio > best) {
                best = ratio.lowest();
                head = waiting = 0;
                AWAIT(each(team, r, [&](int i) {
                    r.value[i] = 0;
                    r.mark[i] = 1;
                    r.queue[waiting++] = i;
                    return 1;
                }));
            }
            wave = waiting;
            visits_left -= waiting + tail;
            max_potential = 0;
            place = r.out_starts[cell + 1];
            AWAIT(team.repeat_while([&] { return wave || place < r.out_starts[cell + 1]; }, next_arc));
        }
        FINISH;
    }

    // Sets `best` to the best ratio among the policy's circuits, and `root` to that circuit's least cell.
    template <class Weight, class Length>
    INLINE bool find_best_circuit(Thread& team, Rows& r, Weight&& weight, Length&& length) {
        RESUME(team, at)
        best = {-1, 0};
        AWAIT(each(team, r, [&](int i) {
            r.mark[i] = OPEN;
            return 1;
        }));
        for (place = begin; place < end; ++place) {
            SPEND(1);
            for (cell = r.parts.sorted[place]; r.mark[cell] == OPEN; cell = r.parent[cell]) {
                SPEND(1);
                r.mark[cell] = place;
            }
            if (r.mark[cell] != place) continue;
            ratio = {0, 0};
            least = first = cell;
            do {
                SPEND(1);
                ratio.num += weight(r.policy[cell]);
                ratio.den += length(r.policy[cell]);
                least = smaller(least, cell);
                cell = r.parent[cell];
            } while (cell != first);
            if (ratio > best) {
                best = ratio;
                root = least;
            }
        }
        best = best.lowest();
        FINISH;
    }

    // Gives values to the cells whose policy leads to `root`. Sets `strays` if others are left.
    template <class Gain>
    INLINE bool evaluate(Thread& team, Rows& r, Gain&& gain) {
        RESUME(team, at)
        strays = false;
        r.mark[root] = ATTACHED;
        r.value[root] = 0;
        for (place = begin; place < end; ++place) {
            SPEND(1);
            for (tail = 0, cell = r.parts.sorted[place]; r.mark[cell] >= 0; cell = r.parent[cell]) {
                SPEND(1);
                r.mark[cell] = WALKED;
                r.queue[tail++] = cell;
            }
            strays |= r.mark[cell] != ATTACHED;
            while (tail) {
                SPEND(1);
                const int i = r.queue[--tail];
                const bool attached = r.mark[cell] == ATTACHED;
                r.mark[i] = attached ? ATTACHED : STRAY;
                if (attached) r.value[i] = r.value[r.parent[i]] + gain(r.policy[i]);
            }
        }
        FINISH;
    }

    // Changes the policy of the stray cells so that it leads to `root` too, breadth first.
    template <class Gain>
    INLINE bool attach(Thread& team, Rows& r, Gain&& gain) {
        RESUME(team, at)
        tail = 0;
        AWAIT(each(team, r, [&](int i) {
            if (r.mark[i] == ATTACHED) r.queue[tail++] = i;
            return 1;
        }));
        for (head = 0; head < tail; ++head) {
            cell = r.queue[head];
            first = r.out_starts[cell];
            AWAIT(team.in_order(r.out_starts[cell + 1] - first, [&](int k) {
                const int i = r.out_targets[first + k];
                if (r.value[i] == EPS || r.mark[i] != STRAY) return 1;
                r.policy[i] = r.out_arcs[first + k];
                r.parent[i] = cell;
                r.value[i] = r.value[cell] + gain(r.policy[i]);
                r.mark[i] = ATTACHED;
                r.queue[tail++] = i;
                return 2;
            }));
        }
        FINISH;
    }

    template <class Weight>
    INLINE bool transpose(Thread& team, const Net& net, Rows& r, Weight&& weight) {
        RESUME(team, at)
        AWAIT(team.in_order(net.cells + 2, [&](int i) {
            r.out_starts[i] = 0;
            return 1;
        }));
        AWAIT(team.in_order(net.arcs, [&](int a) {
            r.out_starts[net.source(a) + 2] += is_finite(weight(a));
            return 1;
        }));
        AWAIT(team.in_order(net.cells, [&](int i) {
            r.out_starts[i + 2] += r.out_starts[i + 1];
            return 1;
        }));
        AWAIT(team.in_order(net.cells, [&](int i) {
            each_input(net, i, [&](int a, int j, bool) {
                if (!is_finite(weight(a))) return;
                const int place = r.out_starts[j + 1]++;
                r.out_arcs[place] = a;
                r.out_targets[place] = i;
            });
            return 1 + net.inputs(i);
        }));
        transposed = true;
        FINISH;
    }
};
