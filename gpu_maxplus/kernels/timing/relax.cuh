// The cycletime of irreducible systems of any size, by Newton's method on Bellman and Ford's.
//
// Take the mean of a known circuit off every weight, and relax longest paths in place. If they settle, no
// circuit is better, and they are a potential. If not, the arcs last used close a better circuit. The sweeps
// run on all lanes at once, which Howard's method, with its pointer chasing, cannot. They take the cells in
// `order`, forwards and backwards in turn, so that one sweep carries a value along a whole path.
//
// Each sweep is followed by a walk back from the highest cell that rose. If that walk ends, the cell and all
// others that rose hold the weight of a simple path, so values stay within 4 N^2 W.
//
// The definition is in cpu_reference/cycles.py.
#include "timing/components.cuh"
#include "core/member.cuh"
#include "core/results.cuh"

struct Relaxer {
    struct Rows {
        CellRow potential, arc;  // `arc` last raised the cell, or is -1
        Components::Rows parts;
    };
    static constexpr int MOST_SWEEPS = 128;  // by then Howard's method, lane by lane, would have been quicker
    Mean mean;  // the results
    Lane cyclicity;
    Lane loop, highest, summit, restart;
    Components parts;
    Fraction walked;
    int at, sweeps, lane, cell, mark, window;

    // If it gives up, the denominators are 0.
    INLINE bool find_mean(Solo& team, const Member& m, Rows& r) {
        const Net& net = m.net;
        Weights& w = m.w;
        RESUME(at)
        // No circuit's mean is below the least weight, so if none is better than this guess, it is attained.
        mean = {w[0], splat(1)}, loop = splat(Most::START);
        AWAIT(team.in_order(net.cells, [&](int i) {
            each_input(net, i, [&](int a, int j, bool) {
                mean.num = smaller(mean.num, w[a]);
                if (j == i) loop = larger(loop, w[a]);
            });
            r.potential[i] = Lane{}, r.arc[i] = splat(-1);
            return 1 + net.inputs(i);
        }));
        mean.num = larger(mean.num, loop);
        for (sweeps = 0; sweeps < MOST_SWEEPS; ++sweeps) {
            highest = summit = restart = Lane{};
            AWAIT(team.in_order(net.cells, [&](int place) {
                const int i = m.model.order[sweeps % 2 ? net.cells - 1 - place : place];
                const Lane before = r.potential[i];
                Lane best = before + mean.num, via = r.arc[i];
                each_input(net, i, [&](int a, int j, bool) {
                    const Lane offer = mean.den * w[a] + r.potential[j];
                    via = select(offer > best, splat(a), via), best = larger(best, offer);
                });
                best -= mean.num;
                r.potential[i] = best, r.arc[i] = via;
                const Lane risen = select(best > before, best, Lane{});
                summit = select(risen > highest, splat(i), summit), highest = larger(highest, risen);
                return 1 + net.inputs(i);
            }));
            if (!any_of(highest > 0)) DONE;
            // Brent's method finds the circuit, if there is one, that the arcs behind the summit lead to.
            for (lane = 0; lane < LANES; ++lane) {
                if (!get(highest, lane)) continue;
                mark = cell = get(summit, lane), window = 2, walked = {0, 0};
                while (get(r.arc[cell], lane) >= 0) {
                    SPEND(1);
                    const int a = get(r.arc[cell], lane);
                    walked.num += get(w[a], lane), ++walked.den, cell = net.source(a);
                    if (cell == mark) {
                        walked = walked.lowest();
                        set(mean.num, lane, walked.num), set(mean.den, lane, walked.den), set(restart, lane, 1);
                        break;
                    }
                    if (walked.den == window) mark = cell, window *= 2, walked = {0, 0};
                }
            }
            if (!any_of(restart != 0)) continue;
            AWAIT(team.in_order(net.cells, [&](int i) {
                r.potential[i] = select(restart != 0, Lane{}, r.potential[i]);
                r.arc[i] = select(restart != 0, splat(-1), r.arc[i]);
                return 1;
            }));
        }
        mean.den = Lane{};
        FINISH;
    }

    // Once the mean is taken off the weights. A lane holds at most the budget, so the whole number is written here.
    INLINE bool find_cyclicity(Solo& team, const Member& m, Rows& r, const Timing& out) {
        RESUME(at)
        cyclicity = splat(1);
        for (lane = 0; lane < m.flight.used; ++lane) {
            AWAIT(parts.find_cyclicity(team, m.net, r.parts, [&](int i, int a) {
                return get(m.w[a], lane) + get(r.potential[m.net.source(a)], lane) == get(r.potential[i], lane);
            }));
            set(cyclicity, lane, parts.cyclicity < 0 ? m.model.budget : smaller(parts.cyclicity, m.model.budget));
            out.write_cyclicity(get(m.flight.slot, lane), parts.cyclicity);
        }
        FINISH;
    }
};
