// One member's update times and states, cycle by cycle, under each kind of timing.
//
// Settings: TIME_ROOM and STATE_ROOM (sizes), REDRAW, CLOCK (0 for waiting, else cpu_reference/clocks.py's).
#include "draws.cuh"
#include "states.cuh"
#include "step.cuh"

enum Clock { RANDOM_ORDER = 1, RANDOM_GAPS, PERIODIC, PERIODIC_ORDERED };
constexpr bool BIJECTION = !RANKED && !CLOCK;  // the states on the contours are the synchronous ones
constexpr i64 NEVER = 1LL << 62;

struct Contour {
    i64* times;
    INLINE i64& operator[](i64 i) const { return times[i * STRIDE]; }
};

struct HistoryRows {
    Weights w;
    Stepper stepper;
    Row<i64, TIME_ROOM> times;
    Row<u64, STATE_ROOM> synchronous;
    Row<u64, BIJECTION ? 1 : STATE_ROOM> states;
    IndexRow done;  // the latest update of each cell
    Row<i64, 2 * CELL_ROOM> due;
    Row<i32, 2 * CELL_ROOM> winner;
};

struct History {
    const Model& model;
    const Rule& rule;
    HistoryRows& r;
    int cycles;

    INLINE Contour times(int k) const { return {&r.times[i64(k) * model.net.cells]}; }
    INLINE Lattice synchronous(int k) const { return {&r.synchronous[i64(k) * rule.words()]}; }
    INLINE Lattice states(int k) const { return BIJECTION ? synchronous(k) : Lattice{&r.states[i64(k) * rule.words()]}; }

    // visit(time, cell, k) for the updates after contour 0 in order of time, until it returns false.
    // A tournament over the cells gives the next.
    template <class F>
    INLINE void replay(F&& visit) const {
        const int cells = model.net.cells;
        for (int i = 0; i < cells; ++i) r.done[i] = 0, r.due[cells + i] = times(1)[i], r.winner[cells + i] = i;
        for (int node = cells - 1; node > 0; --node) {
            const int child = 2 * node + (r.due[2 * node + 1] < r.due[2 * node]);
            r.due[node] = r.due[child], r.winner[node] = r.winner[child];
        }
        while (r.due[1] != NEVER) {
            int i = r.winner[1];
            const int k = r.done[i] + 1;
            if (!visit(r.due[1], i, k)) return;
            r.done[i] = k;
            i64 due = k < cycles ? times(k + 1)[i] : NEVER;
            int node = cells + i;
            for (r.due[node] = due; node > 1; r.due[node] = due, r.winner[node] = i) {
                const i64 rival = r.due[node ^ 1];
                i ^= (i ^ r.winner[node ^ 1]) & -int(rival < due);  // no branch: the winner is unpredictable
                due = smaller(due, rival), node >>= 1;
            }
        }
    }

    INLINE void step(Contour x, Contour after) const {
#if RING_RULE && !RANKED
        // Away from the seam a ring's sources need no look-up, so the host's compiler can use vectors.
        constexpr int LEFT = RING_RULE / 2, RIGHT = RING_RULE - 1 - LEFT;
        const i64 cells = model.net.cells;
        for (i64 i = LEFT; i < cells - RIGHT; ++i) {
            i64 time = EPS;
            repeat<0, RING_RULE>([&](i64 k) { time = larger(time, r.w.arcs[i * RING_RULE + k] + x[i + k - LEFT]); });
            after[i] = time;
        }
        for (int seam = -RIGHT; seam < LEFT; ++seam) {
            const int i = seam < 0 ? cells + seam : seam;
            after[i] = EPS;
            each_input(model.net, i, [&](int a, int j, bool) { after[i] = larger(after[i], r.w[a] + x[j]); });
        }
#else
        r.stepper.step(model.net, r.w, x, after);
#endif
    }

    INLINE void record(const Flight& flight) const {
        const Net& net = model.net;
        each_cell(net, [&](int i) { times(0)[i] = model.x0[i]; });
        if (!BIJECTION) rule.assign(states(0), synchronous(0));
#if CLOCK
        schedule(flight.source);
        for (int k = 1; k <= cycles; ++k) rule.assign(states(k), states(0));
        replay([&](i64 time, int i, int k) {
            // An input that updated at this very time is read as it stood before.
            auto seen = [&](int, int j) { return states(r.done[j] - (times(r.done[j])[j] == time))[j]; };
            states(k).put(i, rule.cell(i, seen));
            return true;
        });
#else
        for (int k = 0; k < cycles; ++k) {
            if (REDRAW || !k) r.w.draw(model, flight, k);
            const Contour x = times(k), after = times(k + 1);
            step(x, after);
            if (RANKED)
                rule.fill(states(k + 1), [&](int i) {
                    return rule.cell(i, [&](int a, int j) { return states(k)[j] & (r.w[a] + x[j] <= after[i]); });
                });
        }
#endif
    }

    INLINE void schedule(const Source& source) const {
        const int cells = model.net.cells;
        const Sampler& gaps = model.numbers.xi;
        for (int k = 0; k < cycles; ++k) {
            const Contour x = times(k), after = times(k + 1);
            const i64 unit = CLOCK == PERIODIC_ORDERED ? cells : 1;
            if (CLOCK == RANDOM_ORDER) {
                for (int i = 0; i < cells; ++i) {
                    const int other = source.below(i + 1, SCHEME_STREAM, i, k);
                    if (other != i) after[i] = after[other];
                    after[other] = i64(k) * cells + i + 1;
                }
            } else if (CLOCK == RANDOM_GAPS || !k) {
                sample<XI, CELL_ROOM>(model, gaps, source, XI_STREAM, k, cells, [&](int i, i64 gap) { r.w.xi[i] = gap + gaps.low; });
                each_cell(model.net, [&](int i) {
                    after[i] = CLOCK == RANDOM_GAPS ? x[i] + larger(r.w.xi[i], 1LL)
                                                    : (1LL + source.below(r.w.xi[i], SCHEME_STREAM, i, 0)) * unit + i % unit;
                });
            } else {
                for (int i = 0; i < cells; ++i) after[i] = x[i] + r.w.xi[i] * unit;
            }
        }
    }
};
