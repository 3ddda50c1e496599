// The cycletime of irreducible systems of any size, by Newton's method on Bellman and Ford's.
//
// Take the mean of a known circuit off every weight, and relax longest paths in place. If they settle, no
// circuit is better, and they are a potential. If not, the arcs last used close a better circuit. The sweeps
// run on all lanes at once, which Howard's method, with its pointer chasing, cannot.
//
// Each sweep is followed by a walk back from the highest cell that rose. If that walk ends, the cell and all
// others that rose hold the weight of a simple path, so values stay within 4 N^2 W.
#include "draws.cuh"
#include "fractions.cuh"

struct Relaxer {
    CellRow potential, arc;  // `arc` last raised the cell, or is -1

    // Below or at the cycletime, and at it only if it is a circuit's mean.
    INLINE Mean first_guess(const Net& net, Weights& w) {
        Lane least = w[0];
        for (int a = 1; a < net.arcs; ++a) least = smaller(least, w[a]);
        Lane guess = least;  // every circuit's mean is at least this, so if none is better it is attained
        each_cell(net, [&](int i) {
            each_input(net, i, [&](int a, int j, bool) {
                if (j == i) guess = larger(guess, w[a]);
            });
        });
        return {guess, splat(1)};
    }

    INLINE Mean solve(const Net& net, Weights& w) {
        Mean mean = first_guess(net, w);
        each_cell(net, [&](int i) { potential[i] = Lane{}, arc[i] = splat(-1); });
        for (bool forward = true;; forward = !forward) {
            Lane highest{}, summit{};
            each_cell(net, [&](int place) {
                const int i = forward ? place : net.cells - 1 - place;
                const Lane before = potential[i];
                Lane best = before + mean.num, via = arc[i];
                each_input(net, i, [&](int a, int j, bool) {
                    const Lane offer = mean.den * w[a] + potential[j];
                    via = select(offer > best, splat(a), via), best = larger(best, offer);
                });
                best -= mean.num;
                potential[i] = best, arc[i] = via;
                const Lane risen = select(best > before, best, Lane{});
                summit = select(risen > highest, splat(i), summit), highest = larger(highest, risen);
            });
            if (!any_of(highest > 0)) return mean;
            Lane restart{};
            for (int lane = 0; lane < LANES; ++lane) {
                if (!get(highest, lane)) continue;
                const Fraction better = circuit_behind(net, w, lane, get(summit, lane));
                if (better.den) set(mean.num, lane, better.num), set(mean.den, lane, better.den), set(restart, lane, 1);
            }
            if (any_of(restart != 0))
                each_cell(net, [&](int i) {
                    potential[i] = select(restart != 0, Lane{}, potential[i]);
                    arc[i] = select(restart != 0, splat(-1), arc[i]);
                });
        }
    }

    // The mean of the circuit that the arcs behind cell i lead to, found by Brent's method; -1 / 0 if none.
    INLINE Fraction circuit_behind(const Net& net, Weights& w, int lane, int i) {
        for (int window = 2;; window *= 2) {
            const int mark = i;
            i64 weight = 0;
            for (int length = 1; length <= window; ++length) {
                const int a = get(arc[i], lane);
                if (a < 0) return {-1, 0};
                weight += get(w[a], lane), i = net.source(a);
                if (i == mark) return Fraction{weight, length}.lowest();
            }
        }
    }
};
