// Transient and period of one max-plus member, cell by cell. Its period is the lcm of its cells', and may be far too
// long to run through. It is resumable.
//
// A cell's period divides its `cycle`: the lcm of the cyclicities of the critical components upstream that have its
// own cycletime. Each cell keeps its times for one cycle, and so sees when it last failed to repeat. Once all repeat,
// and no input with a shorter cycletime can still decide, they repeat for ever.
//
// The definition is in cpu_reference/regime.py.
#include "core/member.cuh"
#include "timing/components.cuh"

struct Cellwise {
    static constexpr int LONGEST = 1024;  // the limit on one cell's `cycle`
    static constexpr int CAPACITY = 24 * CELL_CAPACITY;  // the limit on the sum of all cells' cycles
    struct Cell {
        i64 gain;  // what a cycle adds to its time, or ε for a cell that stops
        int cycle, first;  // `first` is where its times begin in `kept`. The caller sets `gain` and `cycle`.
    };
    struct Rows {
        Row<Cell, CELL_CAPACITY> cells;
        Row<i64, CAPACITY> kept;
        // The extremes of a cell's times, each less its cycletime for each step from now
        Row<double, CELL_CAPACITY> lowest, highest;
        CellRow x;
    };
    // The results. The period is 0 if the search gave up, and exceeds `step_limit` if the true one does.
    i64 transient, period;
    i64 k, due, used, longest, running, found;
    Times x;
    int at;

    static INLINE i64& kept(Rows& r, const Cell& c, i64 k) { return r.kept[c.first + u32(k) % u32(c.cycle)]; }
    static INLINE double rate(const Cell& c) { return double(c.gain) / double(c.cycle); }

    // Whether an input with a shorter cycletime may have set cell i's time in the last cycles, or may set it later.
    INLINE bool overtaken(const Member& m, Rows& r, int i) const {
        const Cell own = r.cells[i];
        bool may = false;
        each_input(m.net, i, [&](int a, int j, bool) {
            const Cell other = r.cells[j];
            if (!is_finite(m.w[a]) || other.gain == EPS || other.gain * own.cycle == own.gain * other.cycle) return;
            may |= double(m.w[a]) + r.highest[j] - double(longest) * rate(other) + 0.125 >
                   r.lowest[i] - double(longest - 1) * rate(own);
        });
        return may;
    }

    INLINE int least_period(Rows& r, const Cell& c) const {
        auto time = [&](int step) { return kept(r, c, k + 1 + step) + (step < c.cycle ? 0 : c.gain); };
        for (int span = 1;; ++span) {
            int step = c.cycle % span ? 0 : 1;
            while (step && step < c.cycle && time(step + span) - time(step) == time(span) - time(0)) ++step;
            if (step == c.cycle) return span;
        }
    }

    // Searches for the regime, for at most `most` steps.
    INLINE bool search(const Member& m, Rows& r, i64 most) {
        Team& team = m.team;
        RESUME(team, at)
        keep_in(r.x, x);
        transient = period = used = 0;
        AWAIT(m.fold<Max>(longest, [&](int i) { return i64(r.cells[i].cycle); }));
        AWAIT(team.leader_only([&](Thread& leader) {
            return leader.in_order(m.net.cells, [&](int i) {
                r.cells[i].first = used;
                used += r.cells[i].cycle;
                return 1;
            });
        }));
        SHARE(team.broadcast(used));
        if (longest > LONGEST || used > CAPACITY || m.model.numbers.heaviest > (1LL << 42) / most) DONE;
        AWAIT(m.fold<Max>(found, [&](int i) {
            x[i] = m.model.x0[i];
            return magnitude(x[i]);
        }));
        if (found >> 42) DONE;  // or doubles would not hold the times
        for (k = due = running = 0;; ++k) {
            if (k > most) DONE;
            AWAIT(m.fold<Max>(found, [&](int i) {
                const Cell c = r.cells[i];
                const i64 before = kept(r, c, k);
                kept(r, c, k) = x[i];
                return k >= c.cycle && c.gain != EPS && x[i] - before != c.gain ? k - c.cycle + 1 : 0;
            }));
            transient = larger(transient, found);
            if (running == k) {  // counts the steps in which some cell that stops has not yet
                AWAIT(team.find(found, m.net.cells, [&](int i) { return r.cells[i].gain == EPS && is_finite(x[i]); }));
                running += found != 0;
            }
            if (k >= larger(due, larger(transient, running) + 2 * longest)) {
                AWAIT(team.each(m.net.cells, 4 * longest, [&](int i) {
                    const Cell c = r.cells[i];
                    double low = double(x[i]), high = low;
                    for (int back = 1; back < c.cycle; ++back) {
                        const double time = double(kept(r, c, k - back)) + back * rate(c);
                        low = smaller(low, time);
                        high = larger(high, time);
                    }
                    r.lowest[i] = low;
                    r.highest[i] = high;
                }));
                found = 0;
                AWAIT(m.partition_inputs(8, [&](int from, int to) {
                    Team::spread(from, to, [&](int i) { found |= overtaken(m, r, i); });
                }) && team.all_reduce<Any>(found));
                if (!found) break;
                due = k + 16 + k / 8;
            }
            AWAIT(m.advance(x));
        }
        period = 1;
        AWAIT(team.leader_only([&](Thread& leader) {
            return leader.in_order(m.net.cells, [&](int i) {
                const Cell c = r.cells[i];
                if (period > m.model.step_limit || period % c.cycle == 0) return 2;
                const i64 own = least_period(r, c);
                period *= own / gcd(period, own);
                return 32 * c.cycle;
            });
        }));
        SHARE(team.broadcast(period));
        transient = larger(transient, running - period);
        FINISH;
    }
};
