// The update times of the cycles in up to three ranges.
// The definition is in cpu_reference/observers/kept_times.py.
#include "recurrence/run.cuh"

struct KeptTimes : Observer {
    // How many cycles before cycle k are kept
    static INLINE i64 kept_before(const Run& run, i64 k) {
        const KeptTimesParameters& own = run.observers.kept_times;
        auto within = [k](i64 from, i64 to) { return larger(smaller(k, to) - from, 0LL); };
        return within(own.early_from, own.early_to) + within(own.middle_from, own.middle_to) +
               within(own.late_from, own.late_to);
    }

    // Where a cycle's times are in a member's row, or -1 if they are not kept
    static INLINE i64 place(const Run& run, i64 k) {
        return kept_before(run, k + 1) > kept_before(run, k) ? kept_before(run, k) * run.m.net.cells : -1;
    }

    static INLINE i64 row_size(const Run& run) { return kept_before(run, run.plan.last + 1) * run.m.net.cells; }

    // The cycles up to 0 have no updates, so their times are written here.
    INLINE bool visit(const Run& run) {
        if (run.k > 0 || place(run, run.k) < 0) return true;
        return run.m.team.each(run.m.net.cells, LANES, [&](int i) {
            run.each_lane([&](int lane, i64 slot) {
                run.observers.kept_times.times[slot * row_size(run) + place(run, run.k) + i] = run.ticks(i, lane);
            });
        });
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        const i64 at = place(run, k), size = row_size(run), base = run.base[0];
        i64* const row = at < 0 ? nullptr : run.observers.kept_times.times + get(run.m.flight.slot, 0) * size + at;
        return [&run, row, size, base](auto i, Lane time, Lane, auto&&) {
            if (!row) return;
            row[i] = Run::in_ticks(get(time, 0), base);
            for (int lane = 1; IN_FLIGHT > 1 && lane < run.m.flight.used; ++lane)  // members' rows are consecutive
                row[lane * size + i] = Run::in_ticks(get(time, lane), run.base[lane]);
        };
    }
};
