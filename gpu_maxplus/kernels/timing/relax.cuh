// The cycletime of systems of any size that have a circuit, by Newton's method on Bellman and Ford's.
//
// Take the mean of a known circuit off every weight, and relax longest paths in place. If they settle, no
// circuit is better, and they are a potential. If not, the arcs last used close a better circuit. The sweeps
// run on all lanes at once, which Howard's method, with its pointer chasing, cannot. They take the cells in
// `order`, forwards and backwards in turn, so that one sweep carries a value along a whole path.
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
    static constexpr int MOST_SWEEPS = 128;  // by then Howard's method, lane by lane, would have been quicker
    static constexpr Value CEILING = Value(1) << (8 * sizeof(Value) - 3);
    Mean mean;  // the results
    Lane cyclicity;
    Lane loop, highest, summit;
    Lane former;  // in lanes that have a new mean, the last one's denominator; else 0
    Components parts;
    TightCircuits circuits;
    Fraction walked;
    int at, sweeps, lane, cell, mark, window, arcs;

    INLINE auto too_large(const Numbers& n) const {
        return (mean.den > Value(CEILING / (n.heaviest + 1))) | (larger(mean.num, -mean.num) > Value(CEILING / n.lags));
    }

    INLINE bool rescale(Solo& team, const Net& net, Rows& r) const {
        const auto ratio = convert<double>(mean.den) / convert<double>(larger(former, splat(1)));
        const auto most = convert<double>(splat(CEILING / 2));
        return team.in_order(net.cells, [&](int i) {
            const Lane scaled = to_lane(smaller(convert<double>(r.potential[i]) * ratio, most));
            r.potential[i] = select(former != 0, scaled, r.potential[i]);
            return r.arc[i] = select(former != 0, splat(-1), r.arc[i]), 1;
        });
    }

    // If it gives up, the denominators are 0.
    INLINE bool find_mean(Solo& team, const Member& m, Rows& r) {
        const Net& net = m.net;
        Weights& w = m.w;
        RESUME(at)
        if (TOKENS || m.model.circuit) {
            mean = {Lane{}, Lane{}};
            AWAIT(team.in_order(m.model.numbers.circuit_arcs, [&](int place) {
                const int a = m.model.circuit[place];
                return mean.num += w[a], mean.den += m.model.length(a), 1;
            }));
            mean = mean.reduced();
        } else {
            // No circuit's mean is below the least weight, so if none is better than this guess, it is attained.
            mean = {w[0], splat(1)}, loop = splat(Most::START);
            AWAIT(team.in_order(net.cells, [&](int i) {
                each_input(net, i, [&](int a, int j, bool) {
                    mean.num = smaller(mean.num, w[a]);
                    if (j == i) loop = larger(loop, w[a]);
                });
                return 1 + net.inputs(i);
            }));
            mean.num = larger(mean.num, loop);
        }
        AWAIT(team.in_order(net.cells, [&](int i) { return r.potential[i] = Lane{}, r.arc[i] = splat(-1), 1; }));
        highest = former = Lane{};
        for (sweeps = 0; sweeps < MOST_SWEEPS; ++sweeps) {
            if (any_of(too_large(m.model.numbers) | (highest >= CEILING))) break;
            if (any_of(former != 0)) AWAIT(rescale(team, net, r));
            highest = summit = former = Lane{};
            AWAIT(team.in_order(net.cells, [&](int place) {
                const int i = m.model.order[sweeps % 2 && !TOKENS ? net.cells - 1 - place : place];
                const Lane before = r.potential[i];
                const Lane toll = TOKENS ? Lane{} : mean.num;  // which all arcs pay alike
                Lane best = before + toll, via = r.arc[i];
                each_input(net, i, [&](int a, int j, bool) {
                    Lane offer = mean.den * w[a] + r.potential[j];
                    if (TOKENS) offer -= mean.num * m.model.length(a);
                    via = select(offer > best, splat(a), via), best = larger(best, offer);
                });
                best = smaller(best - toll, splat(CEILING));
                r.potential[i] = best, r.arc[i] = via;
                const Lane risen = select(best > before, best, Lane{});
                summit = select(risen > highest, splat(i), summit), highest = larger(highest, risen);
                return 1 + net.inputs(i);
            }));
            if (!any_of(highest > 0)) DONE;
            // Brent's method finds the circuit, if there is one, that the arcs behind the summit lead to.
            for (lane = 0; lane < LANES; ++lane) {
                if (!get(highest, lane)) continue;
                mark = cell = get(summit, lane), window = 2, arcs = 0, walked = {0, 0};
                while (get(r.arc[cell], lane) >= 0) {
                    SPEND(1);
                    const int a = get(r.arc[cell], lane);
                    walked.num += get(w[a], lane), walked.den += m.model.length(a), cell = net.source(a);
                    if (cell == mark) {
                        walked = walked.lowest();
                        if (larger(larger(walked.num, -walked.num), walked.den) >= CEILING) walked = {0, CEILING};
                        set(former, lane, get(mean.den, lane));
                        set(mean.num, lane, walked.num), set(mean.den, lane, walked.den);
                        break;
                    }
                    if (++arcs == window) mark = cell, window *= 2, arcs = 0, walked = {0, 0};
                }
            }
        }
        mean.den = Lane{};
        FINISH;
    }

    // Whether an arc lies on a longest path in this lane. All below come once the mean is taken off the weights.
    INLINE auto tight(const Member& m, Rows& r) const {
        return [&m, &r, lane = lane](int i, int a) {
            return get(m.w[a], lane) + get(r.potential[m.net.source(a)], lane) == get(r.potential[i], lane);
        };
    }

    INLINE bool count_critical(Solo& team, const Member& m, Rows& r, Tally tally) {
        RESUME(at)
        for (lane = 0; lane < m.flight.used; ++lane)
            AWAIT(circuits.count(team, m.net, parts, r.parts, tally, tight(m, r)));
        FINISH;
    }

    // A lane holds at most the budget, so the whole number is written here.
    INLINE bool find_cyclicity(Solo& team, const Member& m, Rows& r, const Timing& out) {
        RESUME(at)
        cyclicity = splat(1);
        for (lane = 0; lane < m.flight.used; ++lane) {
            AWAIT(parts.find_cyclicity(team, m.net, r.parts, tight(m, r)));
            set(cyclicity, lane, parts.cyclicity < 0 ? m.model.budget : smaller(parts.cyclicity, m.model.budget));
            out.write_cyclicity(get(m.flight.slot, lane), parts.cyclicity);
        }
        FINISH;
    }
};
