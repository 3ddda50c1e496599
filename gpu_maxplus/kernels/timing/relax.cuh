// The cycletime of systems of any size that have a circuit, by Newton's method on Bellman and Ford's.
//
// Take the mean of a known circuit off every weight, and relax longest paths in place. If they settle, no
// circuit is better, and they are a potential. If not, the arcs last used close a better circuit. The sweeps
// run on all lanes at once, which Howard's method, with its pointer chasing, cannot. They take the cells in
// `order`, so that one sweep carries a value along a whole path. If paths also lead back along that order, every second
// sweep goes backwards. A team's threads each sweep a stretch of the order. If paths turn out long, the stretches
// are made longer, since a value needs a sweep for each stretch that it crosses.
//
// Each sweep is followed by a walk back from the highest cell that rose, which may find that circuit. Any start will
// do for the potentials, so those of the last mean are scaled to the next. The sweeps give up when a potential reaches
// CEILING, or when a mean could move one by more. So the lanes need only hold the weight of the first circuit.
//
// The definition is in cpu_reference/cycles.py.
#include "timing/critical.cuh"
#include "core/member.cuh"
#include "core/results.cuh"

struct Relaxer {
    struct Rows {
        CellRow potential, arc;  // `arc` last raised the cell, or is -1
        Components::Rows parts;
    };
    // After this many sweeps, Howard's method on each lane would have been quicker. A GPU reaches that point sooner,
    // because its lanes run Howard's method side by side.
    static constexpr int MOST_SWEEPS = WARP == 1 || TEAM ? 512 : 128;
    static constexpr int CLOSED = -1;  // the value of `cell` once a walk has closed a circuit
    static constexpr Value CEILING = Value(1) << (8 * sizeof(Value) - 3);
    Mean mean;  // the results
    Lane cyclicity;
    Lane loop, highest, own_highest, highest_cell;
    Lane former;  // in lanes that have a new mean, the last one's denominator; else 0
    Components parts;
    TightCircuits circuits;
    Fraction walked;
    int at, walk_at, sweeps, lane, cell, mark, window, arcs, longest_walk;

    INLINE auto too_large(const Numbers& n) const {
        return (mean.den > Value(CEILING / (n.heaviest + 1))) | (larger(mean.num, -mean.num) > Value(CEILING / n.lags));
    }

    INLINE bool rescale(const Member& m, Rows& r) const {
        const auto ratio = convert<double>(mean.den) / convert<double>(larger(former, splat(1)));
        const auto most = convert<double>(splat(CEILING / 2));
        return m.each([&](int i) {
            const Lane scaled = to_lane(smaller(convert<double>(r.potential[i]) * ratio, most));
            r.potential[i] = select(former != 0, scaled, r.potential[i]);
            r.arc[i] = select(former != 0, splat(-1), r.arc[i]);
        });
    }

    // Raises each cell by its best input. Leaves the highest that this thread raised in `highest` and `highest_cell`.
    INLINE bool sweep(const Member& m, Rows& r) {
        const Net& net = m.net;
        const bool backwards = sweeps % 2 && m.model.numbers.both_ways;
        int i;
        Lane before, best, via;
        auto read = [&](int place) {
            i = m.model.order[backwards ? net.cells - 1 - place : place];
            const Lane toll = TOKENS ? Lane{} : mean.num;  // the part of the mean that is the same on all arcs
            before = r.potential[i];
            best = before + toll;
            via = r.arc[i];
            each_input(net, i, [&](int a, int j, bool) {
                Lane offer = mean.den * m.w[a] + r.potential[j];
                if (TOKENS) offer -= mean.num * m.model.length(a);
                via = select(offer > best, splat(a), via);
                best = larger(best, offer);
            });
            best = smaller(best - toll, splat(CEILING));
            return 1 + net.inputs(i);
        };
        return m.team.sweep(net.cells, longest_walk, 2 + net.widest(), read, [&] {
            r.potential[i] = best;
            r.arc[i] = via;
            const Lane risen = select(best > before, best, Lane{});
            highest_cell = select(risen > highest, splat(i), highest_cell);
            highest = larger(highest, risen);
        });
    }

    // Walks back from the cell that rose highest. If Brent's method finds a circuit there, its mean becomes the new
    // one.
    INLINE bool walk(Thread& team, const Member& m, Rows& r) {
        auto on_the_way = [&] { return cell >= 0 && get(r.arc[cell], lane) >= 0; };
        RESUME(team, walk_at)
        for (lane = 0; lane < LANES; ++lane) {
            if (!get(highest, lane)) continue;
            mark = cell = get(highest_cell, lane);
            window = 2;
            arcs = 0;
            walked = {0, 0};
            AWAIT(team.repeat_while(on_the_way, [&] {
                const int a = get(r.arc[cell], lane);
                walked.num += get(m.w[a], lane);
                walked.den += m.model.length(a);
                cell = m.net.source(a);
                ++arcs;
                if (cell == mark) {
                    cell = CLOSED;
                } else if (arcs == window) {
                    mark = cell;
                    window *= 2;
                    arcs = 0;
                    walked = {0, 0};
                }
                return 1;
            }));
            if (TEAM) longest_walk = larger(longest_walk, window / 4);
            if (cell != CLOSED) continue;
            walked = walked.lowest();
            if (larger(larger(walked.num, -walked.num), walked.den) >= CEILING) walked = {0, CEILING};
            set(former, lane, get(mean.den, lane));
            set(mean.num, lane, walked.num);
            set(mean.den, lane, walked.den);
        }
        FINISH;
    }

#if ONE_PASS
    // Finds the longest path from the pivot back to it (cpu_reference/one_pass.py). The longest paths to all cells are
    // a potential.
    INLINE bool find_mean(const Member& m, Rows& r) {
        const int pivot = m.model.numbers.pivot;
        const auto summed = m.w.weights(m.model, m.flight);
        const bool ended = m.team.leader_only([&](Thread& leader) {
            return leader.in_order(m.net.cells, [&](int place) {
                const int i = m.model.order[place];
                Lane longest = splat(Max::START);
                each_input(m.net, i, [&](int a, int j, bool) {
                    const Lane weight = CRITICAL ? m.w[a] : summed(i, a, j);
                    longest = larger(longest, j == pivot && m.model.length(a) ? weight : weight + r.potential[j]);
                });
                r.potential[i] = longest;
                return 1 + m.net.inputs(i);
            });
        });
        if (ended) mean = {r.potential[pivot], splat(1)};
        return ended;
    }
#else
    // Finds the largest circuit mean. If it gives up, the denominators are 0.
    INLINE bool find_mean(const Member& m, Rows& r) {
        Team& team = m.team;
        RESUME(team, at)
        if (TOKENS || m.model.circuit) {
            AWAIT(team.fold<Sum>(mean.num, m.model.numbers.circuit_arcs, 1,
                                 [&](int n) { return m.w[m.model.circuit[n]]; }));
            mean = Mean{mean.num, splat(m.model.numbers.circuit_length)}.reduced();
        } else {
            // No circuit's mean is below the least weight, so if none is better than this guess, it is attained.
            highest = loop = splat(Max::START);
            AWAIT(m.partition_inputs(1, [&](int from, int to) {
                Lane lightest = highest, heaviest_loop = loop;  // `lightest` is negated, so that both are maxima
                m.arcs_of(from, to, [&](int i, int a, int j) {
                    lightest = larger(lightest, -m.w[a]);
                    if (j == i) heaviest_loop = larger(heaviest_loop, m.w[a]);
                });
                highest = lightest;
                loop = heaviest_loop;
            }) && team.all_reduce<Max>(highest));
            SHARE(team.all_reduce<Max>(loop));
            mean = {larger(-highest, loop), splat(1)};
        }
        AWAIT(m.each([&](int i) {
            r.potential[i] = Lane{};
            r.arc[i] = splat(-1);
        }));
        highest = former = Lane{};
        longest_walk = 0;
        for (sweeps = 0; sweeps < MOST_SWEEPS; ++sweeps) {
            if (any_of(too_large(m.model.numbers) | (highest >= CEILING))) break;
            if (any_of(former != 0)) AWAIT(rescale(m, r));
            highest = highest_cell = former = Lane{};
            AWAIT(sweep(m, r));
            own_highest = highest;
            SHARE(team.all_reduce<Max>(highest));
            if (!any_of(highest > 0)) DONE;
            if (m.straggles()) break;
            if (TEAM) highest_cell = select(own_highest == highest, highest_cell, Lane{});
            SHARE(team.all_reduce<Max>(highest_cell));
            AWAIT(team.leader_only([&](Thread& leader) { return walk(leader, m, r); }));
            SHARE(team.broadcast(longest_walk));
            SHARE(team.broadcast(former));
            if (!TEAM || !any_of(former != 0)) continue;
            SHARE(team.broadcast(mean.num));
            SHARE(team.broadcast(mean.den));
        }
        mean.den = Lane{};
        FINISH;
    }
#endif

    // Whether an arc lies on a longest path in this lane. From here on the mean has been taken off the weights.
    INLINE auto tight(const Member& m, Rows& r) const {
        return [&m, &r, lane = lane](int i, int a) {
            return get(m.w[a], lane) + get(r.potential[m.net.source(a)], lane) == get(r.potential[i], lane);
        };
    }

    INLINE bool count_critical(Thread& team, const Member& m, Rows& r, Tally tally) {
        RESUME(team, at)
        for (lane = 0; lane < m.flight.used; ++lane)
            AWAIT(circuits.count(team, m.net, parts, r.parts, tally, tight(m, r)));
        FINISH;
    }

    // Writes the cyclicity to the results itself, because the copy in the lane is capped by the budget.
    INLINE bool find_cyclicity(Thread& team, const Member& m, Rows& r, const Timing& out) {
        RESUME(team, at)
        cyclicity = splat(1);
        for (lane = 0; lane < m.flight.used; ++lane) {
            AWAIT(parts.find_cyclicity(team, m.net, r.parts, tight(m, r)));
            set(cyclicity, lane,
                parts.cyclicity < 0 ? m.model.step_limit : smaller(parts.cyclicity, m.model.step_limit));
            out.write_cyclicity(get(m.flight.slot, lane), parts.cyclicity);
        }
        FINISH;
    }
};
