// The mean advance of the slowest part of a network. It reads the times at two marks: the ends of the measured cycles.
// The definition is in cpu_reference/observers/growth.py.
#include "recurrence/run.cuh"

struct Growth : Observer {
    i64 sums[4];  // the sums over one lane's cyclic classes, in the order of `ends` below
    int at, mark, lane;

    static INLINE i64 marked(const Run& run, int mark) { return mark ? run.cycles() : run.plan.burn_in; }

    INLINE i64 next(const Run& run) const {
        const int coming = run.k >= run.plan.burn_in;
        if (run.k >= run.cycles()) return run.plan.last;
        return larger(marked(run, coming) - run.observers.growth.reach, run.k) + 1;
    }

    INLINE bool visit(const Run& run) {
        const GrowthParameters& own = run.observers.growth;
        const int period = own.period;
        Team& team = run.m.team;
        // For each class, lane and mark: the latest time, and minus the earliest
        const Rows<i64> ends = run.rows<i64>(own.classes_at);
        auto raise = [&](i64 place, i64 time) {
            if (TEAM) raise_to(&ends[place], time);
            else ends[place] = larger(ends[place], time);
        };
        RESUME(team, at)
        if (run.k == run.plan.first) AWAIT(team.each(4 * LANES * period, 1, [&](int n) { ends[n] = WIDE_EPS; }));
        for (mark = 0; mark < 2; ++mark) {
            if (u64(marked(run, mark) - run.k) >= own.reach) continue;
            AWAIT(team.each(run.m.net.cells, 2 * LANES, [&, lag = int(marked(run, mark) - run.k)](int i) {
                if (own.turns[i] < 0) return;
                const i64 turn = period == 1 ? 0 : u32(own.turns[i] + lag) % period;
                const i64 more = own.offsets[i] + lag * own.slope;
                run.each_lane([&](int lane, i64) {
                    const i64 time = run.ticks(i, lane), place = 4 * (turn * LANES + lane) + 2 * mark;
                    if (time == WIDE_EPS) return;
                    raise(place, time + more);
                    raise(place + 1, -time - more);
                });
            }));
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
