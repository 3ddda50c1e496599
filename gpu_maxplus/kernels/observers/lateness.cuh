// How late each cell's events run against a timetable, and how many are punctual.
// The definition is in cpu_reference/observers/lateness.py.
#include "recurrence/run.cuh"

struct Lateness : Observer {
    double total;  // the lateness of one lane, summed over all cells
    int at, lane;

    INLINE i64 next(const Run& run) const { return run.next_of(run.cycles(), run.plan.last); }

    INLINE bool visit(const Run& run) {
        const LatenessParameters& own = run.observers.lateness;
        const int cells = run.m.net.cells;
        Team& team = run.m.team;
        RESUME(team, at)
        if (run.k == run.plan.first) AWAIT(run.clear(own.late_at, 2 * cells));
        if (run.k == run.plan.first) AWAIT(run.clear(own.punctual_at, 2 * cells));
        if (run.k != run.cycles()) DONE;
        AWAIT(run.write(own.late, own.late_at, cells));
        AWAIT(run.write(own.punctual, own.punctual_at, cells));
        for (lane = 0; own.lateness && lane < run.m.flight.used; ++lane) {
            total = 0;
            AWAIT(team.leader_only([&](Thread& leader) {
                return leader.in_order(cells, [&](int i) {
                    total += Sums{run.rows(own.late_at)}.total(i, lane);
                    return 1;
                });
            }));
            if (team.leads())
                own.lateness[get(run.m.flight.slot, lane)] =
                    total / (double(own.events) * double(run.m.model.numbers.units.scale));
        }
        FINISH;
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        const LatenessParameters& own = run.observers.lateness;
        const Sums late{run.rows(own.late_at)}, punctual{run.rows(own.punctual_at)};
        const bool measured = run.measures(k), counts = own.punctual;
        return [=, within = splat(own.within)](auto i, Lane time, Lane due, auto&&) {
            if (!measured) return;
            const Lane lateness = time - select(is_finite(due), due, time);
            late.add(i, lateness);
            if (counts) punctual.add(i, select(lateness <= within, splat(1), Lane{}));
        };
    }
};
