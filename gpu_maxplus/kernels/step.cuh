// One step of the recurrence.
//
// Settings: RANKED (cell i goes on after ranks[i] arrivals), HOLES (weights or times may be ε).
#include "network.cuh"

struct Stepper {
#if !UNROLLED
    CellRow next;
#endif
    Row<Lane, RANKED ? DEGREE_ROOM : 1> earliest;

    template <class W, class X, class Y>
    INLINE void step(const Net& net, W& w, X& x, Y& after) {
        each_cell(net, [&](auto i) {
            Lane time = splat(HOLES ? EPS : 0);
            if constexpr (RANKED) {
                // Keep the `rank` earliest arrivals in order, without a branch on their values.
                const int rank = net.ranks[i];
                int kept = 0;
                each_input(net, i, [&](int a, int j, bool) {
                    Lane arrival = w[a] + x[j];
                    for (int place = 0; place < kept; ++place) {
                        const Lane held = earliest[place];
                        earliest[place] = smaller(held, arrival), arrival = larger(held, arrival);
                    }
                    if (kept < rank) earliest[kept++] = arrival;
                });
                time = earliest[rank - 1];
            } else {
                each_input(net, i, [&](int a, int j, bool first) {
                    time = first ? w[a] + x[j] : larger(time, w[a] + x[j]);
                });
            }
#if HOLES
            if (!is_finite(time)) time = EPS;
#endif
            after[i] = time;
        });
    }

    template <class W>
    BULKY void advance(const Net& net, W& w, CellRow& x) {
#if UNROLLED
        CellRow next;
#endif
        step(net, w, x, next);
        copy(net, x, next);
    }
};
