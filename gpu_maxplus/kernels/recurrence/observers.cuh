// What is recorded of the recurrence. cpu_reference/observers.py defines each under the same name.
#include "recurrence/run.cuh"

struct Growth : Observer {
    i64 sums[4];
    int at, mark, lane;

    static INLINE i64 marked(const Run& run, int mark) { return mark ? run.cycles() : run.plan.burn_in; }

    INLINE i64 next(const Run& run) const {
        const int coming = run.k >= run.plan.burn_in;
        return run.k >= run.cycles() ? run.plan.last : larger(marked(run, coming) - run.plan.reach, run.k) + 1;
    }

    INLINE bool visit(const Run& run) {
        const Plan& plan = run.plan;
        const int period = plan.period;
        Team& team = run.m.team;
        // For each class, lane and mark: the latest time, and minus the earliest
        const Rows<i64> ends = run.rows<i64>(plan.classes_at);
        auto raise = [&](i64 place, i64 time) {
            if (TEAM) raise_to(&ends[place], time);
            else ends[place] = larger(ends[place], time);
        };
        RESUME(team, at)
        if (run.k == plan.first) AWAIT(team.each(4 * LANES * period, 1, [&](int n) { ends[n] = WIDE_EPS; }));
        for (mark = 0; mark < 2; ++mark) {
            if (u64(marked(run, mark) - run.k) >= plan.reach) continue;
            AWAIT(team.each(run.m.net.cells, 2 * LANES, [&, lag = int(marked(run, mark) - run.k)](int i) {
                if (run.given.turns[i] < 0) return;
                const i64 turn = period == 1 ? 0 : u32(run.given.turns[i] + lag) % period;
                const i64 more = run.given.offsets[i] + lag * plan.slope;
                run.each_lane([&](int lane, i64) {
                    const i64 time = run.ticks(i, lane), place = 4 * (turn * LANES + lane) + 2 * mark;
                    if (time != WIDE_EPS) raise(place, time + more), raise(place + 1, -time - more);
                });
            }));
        }
        for (lane = 0; run.k == run.cycles() && lane < run.m.flight.used; ++lane) {
            repeat<0, 4>([&](int n) { sums[n] = 0; });
            AWAIT(team.leader_only([&](Thread& leader) {
                return leader.in_order(period, [&](i64 turn) {
                    return repeat<0, 4>([&](int n) { sums[n] += ends[4 * (turn * LANES + lane) + n]; }), 2;
                });
            }));
            if (team.leads()) write(run, get(run.m.flight.slot, lane));
            SPEND(DIVISION_COST);
        }
        FINISH;
    }

    INLINE void write(const Run& run, u32 slot) const {
        const i64 classes = run.plan.period, steps = run.plan.steps;
        auto floored = [&](i64 sum) { return classes == 1 ? sum : sum / classes - (sum % classes < 0); };
        auto rounded = [&](i64 sum) {
            const i64 mean = floored(sum);
            return mean + (2 * (sum - mean * classes) + (mean & 1) > classes);
        };
        const Numbers& numbers = run.m.model.numbers;
        run.given.cycletime.write(numbers, slot, Fraction{rounded(sums[2]) - rounded(sums[0]), steps}.lowest());
        const i64 gain = floored(sums[2] + sums[3]) - floored(sums[0] + sums[1]);
        if (run.given.drift) run.given.drift[slot] = double(gain) / double(steps * numbers.scale);
    }
};

struct KeptTimes : Observer {  // Times in the reference
    static INLINE i64 before(const Plan& plan, i64 k) {
        auto of = [k](Range range) { return larger(smaller(k, range.to) - range.from, 0LL); };
        return of(plan.early) + of(plan.middle) + of(plan.late);
    }

    // Where a cycle's times are in a member's results, or -1 if they are not kept
    static INLINE i64 place(const Run& run, i64 k) {
        return before(run.plan, k + 1) > before(run.plan, k) ? before(run.plan, k) * run.m.net.cells : -1;
    }

    static INLINE i64 size(const Run& run) { return before(run.plan, run.plan.last + 1) * run.m.net.cells; }

    INLINE bool visit(const Run& run) {
        return run.k > 0 || place(run, run.k) < 0 || run.m.team.each(run.m.net.cells, LANES, [&](int i) {
            run.each_lane([&](int lane, i64 slot) {
                run.given.times[slot * size(run) + place(run, run.k) + i] = run.ticks(i, lane);
            });
        });
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        const i64 at = place(run, k), each = size(run), base = run.base[0];
        i64* const row = at < 0 ? nullptr : run.given.times + get(run.m.flight.slot, 0) * each + at;
        return [&run, row, each, base](auto i, Lane time, Lane, auto&&) {
            if (!row) return;
            row[i] = Run::in_ticks(get(time, 0), base);
            for (int lane = 1; IN_FLIGHT > 1 && lane < run.m.flight.used; ++lane)  // members' rows are consecutive
                row[lane * each + i] = Run::in_ticks(get(time, lane), run.base[lane]);
        };
    }
};

struct Finish : Observer {
    Lane latest;

    INLINE i64 next(const Run& run) const { return run.next_of(run.cycles(), run.plan.last); }

    INLINE bool visit(const Run& run) {
        if (run.k != run.cycles()) return true;
        const Rings past = run.past();
        if (!run.m.team.fold<Max>(latest, past.cells, 1, [&](int i) { return past.at(i, run.k); })) return false;
        if (run.m.team.leads())
            run.each_lane([&](int lane, i64 slot) {
                const i64 ticks = Run::in_ticks(get(latest, lane), run.base[lane]);
                const double time = double(ticks) / double(run.m.model.numbers.scale) + from_bits(run.plan.origin);
                run.given.finish[slot] = ticks == WIDE_EPS ? from_bits(0xFFFULL << 52) : time;  // minus infinity
            });
        return true;
    }
};

struct Waits : Observer {
    int at;

    INLINE i64 next(const Run& run) const { return run.next_of(run.plan.burn_in, run.cycles()); }

    INLINE bool visit(const Run& run) {
        const Net& net = run.m.net;
        RESUME(run.m.team, at)
        if (run.k != run.plan.burn_in && run.k != run.cycles()) DONE;
        AWAIT(run.m.team.each(net.cells, LANES, [&](int i) {
            run.each_lane([&](int lane, i64 slot) {
                double& elapsed = run.given.elapsed[slot * net.cells + i];
                const i64 time = run.ticks(i, lane);
                elapsed = double(time == WIDE_EPS ? 0 : time) - (run.k == run.cycles() ? elapsed : 0);
            });
        }));
        if (run.k == run.plan.burn_in) AWAIT(run.clear(run.plan.waits_at, 2 * net.arcs));
        if (run.k == run.cycles()) AWAIT(run.write(run.given.waits, run.plan.waits_at, net.arcs));
        FINISH;
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        return [&net = run.m.net, sums = Sums{run.rows(run.plan.waits_at)}, measured = run.measures(k)](
                   auto i, Lane time, Lane, auto&& inputs) {
            if (!measured || (!TIMETABLE && inputs_of(net, i) == 1)) return;  // the only input never waits
            inputs([&](int a, Lane, Lane arrival) {
                if constexpr (HAS_EPS)
                    sums.add(a, time - select(is_finite(arrival) & is_finite(time), arrival, time));
                else
                    sums.add(a, time - arrival);
            });
        };
    }
};

struct Lateness : Observer {
    double total;
    int at, lane;

    INLINE i64 next(const Run& run) const { return run.next_of(run.cycles(), run.plan.last); }

    INLINE bool visit(const Run& run) {
        const Plan& plan = run.plan;
        const int cells = run.m.net.cells;
        Team& team = run.m.team;
        RESUME(team, at)
        if (run.k == plan.first) AWAIT(run.clear(plan.late_at, 2 * cells));
        if (run.k == plan.first) AWAIT(run.clear(plan.punctual_at, 2 * cells));
        if (run.k != run.cycles()) DONE;
        AWAIT(run.write(run.given.late, plan.late_at, cells));
        AWAIT(run.write(run.given.punctual, plan.punctual_at, cells));
        for (lane = 0; run.given.lateness && lane < run.m.flight.used; ++lane) {
            total = 0;
            AWAIT(team.leader_only([&](Thread& leader) {
                return leader.in_order(cells, [&](int i) { return total += Sums{run.rows(plan.late_at)}.total(i, lane), 1; });
            }));
            if (team.leads())
                run.given.lateness[get(run.m.flight.slot, lane)] =
                    total / (double(plan.events) * double(run.m.model.numbers.scale));
        }
        FINISH;
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        const Sums late{run.rows(run.plan.late_at)}, punctual{run.rows(run.plan.punctual_at)};
        const bool measured = run.measures(k), counts = run.given.punctual;
        return [=, within = splat(run.plan.within)](auto i, Lane time, Lane due, auto&&) {
            if (!measured) return;
            const Lane lateness = time - select(is_finite(due), due, time);
            late.add(i, lateness);
            if (counts) punctual.add(i, select(lateness <= within, splat(1), Lane{}));
        };
    }
};
