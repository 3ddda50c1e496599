// The mean advance of the slowest part of a network. It reads the times at two marks: the ends of the measured cycles.
// The definition is in cpu_reference/observers/growth.py.
#include "recurrence/run.cuh"

struct Growth : Observer {
    i64 sums[4];  // the sums over one lane's cyclic classes, in the order of `ends` below
    Lane latest, earliest;  // `earliest` is negated, so that both are maxima
    int at, mark, lane;

    static INLINE i64 marked(const Run& run, int mark) { return mark ? run.cycles() : run.plan.burn_in; }

    INLINE i64 next(const Run& run) const {
        const int coming = run.k >= run.plan.burn_in;
        if (run.k >= run.cycles()) return run.plan.last;
        return larger(marked(run, coming) - run.observers.growth.reach, run.k) + 1;
    }

    // For each class, lane and mark: the latest time, and minus the earliest
    static INLINE Rows<i64> ends_of(const Run& run) { return run.rows<i64>(run.observers.growth.classes_at); }

    // How many cycles lie between this one and the mark
    INLINE int lag(const Run& run) const { return marked(run, mark) - run.k; }

    // Takes some times of this cycle into the ends of a class, moved on to the mark.
    INLINE void note(const Run& run, i64 turn, int lane, i64 high, i64 low) const {
        const Rows<i64> ends = ends_of(run);
        const i64 place = 4 * (turn * LANES + lane) + 2 * mark, more = lag(run) * run.observers.growth.slope;
        auto raise = [&](i64& end, i64 time) {
            if (TEAM) raise_to(&end, time);
            else end = larger(end, time);
        };
        raise(ends[place], high + more);
        raise(ends[place + 1], -low - more);
    }

    // Partial reduction: folds this thread's share of the cells into `latest` and `earliest`.
    INLINE bool find_extremes(const Run& run) {
        return run.m.partition_inputs(1, [&](int from, int to) {
            Lane high = latest, low = earliest;
            auto take = [&](Lane time) {
                high = larger(high, time);
                low = larger(low, HAS_EPS ? select(is_finite(time), -time, low) : -time);
            };
            if (run.k > 0) spread_cells(run.m.net, from, to, [&, past = run.past()](auto i) { take(past.at(i, run.k)); });
            else spread_cells(run.m.net, from, to, [&](int i) { take(splat(run.m.model.x0[i])); });
            latest = high;
            earliest = low;
        });
    }

    INLINE bool visit(const Run& run) {
        const GrowthParameters& own = run.observers.growth;
        const int period = own.period;
        Team& team = run.m.team;
        const Rows<i64> ends = ends_of(run);
        RESUME(team, at)
        if (run.k == run.plan.first) AWAIT(team.each(4 * LANES * period, 1, [&](int n) { ends[n] = WIDE_EPS; }));
        for (mark = 0; mark < 2; ++mark) {
            if (u64(marked(run, mark) - run.k) >= own.reach) continue;
            if (own.turns) {
                AWAIT(team.each(run.m.net.cells, 2 * LANES, [&](int i) {
                    if (own.turns[i] < 0) return;
                    const i64 turn = period == 1 ? 0 : u32(own.turns[i] + lag(run)) % period;
                    run.each_lane([&](int lane, i64) {
                        const i64 time = run.ticks(i, lane);
                        if (time != WIDE_EPS) note(run, turn, lane, time + own.offsets[i], time + own.offsets[i]);
                    });
                }));
                continue;
            }
            // All cells are one class, and have no offsets. So their extremes are found in the lanes.
            latest = earliest = splat(EPS);
            AWAIT(find_extremes(run) && team.all_reduce<Max>(latest));
            SHARE(team.all_reduce<Max>(earliest));
            if (team.leads())
                run.each_lane([&](int lane, i64) {
                    const i64 base = run.base_of(lane);
                    if (is_finite(get(latest, lane))) note(run, 0, lane, base + get(latest, lane), base - get(earliest, lane));
                });
        }
        for (lane = 0; run.k == run.cycles() && lane < run.m.flight.used; ++lane) {
            repeat<0, 4>([&](int n) { sums[n] = 0; });
            AWAIT(team.leader_only([&](Thread& leader) {
                return leader.in_order(period, [&](i64 turn) {
                    repeat<0, 4>([&](int n) { sums[n] += ends[4 * (turn * LANES + lane) + n]; });
                    return 2;
                });
            }));
            if (team.leads()) write(run, get(run.m.flight.slot, lane));
            SPEND(DIVISION_COST);
        }
        FINISH;
    }

    INLINE void write(const Run& run, u32 slot) const {
        const GrowthParameters& own = run.observers.growth;
        const i64 classes = own.period, steps = run.plan.steps;
        auto floored = [&](i64 sum) { return classes == 1 ? sum : sum / classes - (sum % classes < 0); };
        auto rounded = [&](i64 sum) {  // halves go to the even number
            const i64 mean = floored(sum);
            return mean + (2 * (sum - mean * classes) + (mean & 1) > classes);
        };
        const Units units = run.m.model.numbers.units;
        Cycletimes(own).write(units, slot, Fraction{rounded(sums[2]) - rounded(sums[0]), steps}.lowest());
        const i64 gain = floored(sums[2] + sums[3]) - floored(sums[0] + sums[1]);
        if (own.drift) own.drift[slot] = double(gain) / double(steps * units.scale);
    }
};
