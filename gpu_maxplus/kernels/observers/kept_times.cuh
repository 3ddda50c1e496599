// The update times of the cycles in some ranges.
// The definition is in cpu_reference/observers/kept_times.py.
#include "recurrence/run.cuh"

struct KeptTimes : Observer {
    // Where a cycle's times are in a member's row, or -1 if they are not kept
    static INLINE i64 place(const Run& run, i64 k) {
        const KeptTimesParameters& own = run.observers.kept_times;
        int low = 0;  // a binary search for the last range that starts by cycle k
        for (int high = own.ranges; high - low > 1;) {
            const int middle = (low + high) / 2;
            if (own.starts[middle] <= k) low = middle;
            else high = middle;
        }
        const i64 row = own.first_rows[low] + k - own.starts[low];
        return own.starts[low] <= k && row < own.first_rows[low + 1] ? row * run.m.net.cells : -1;
    }

    static INLINE i64 row_size(const Run& run) { return run.observers.kept_times.rows * run.m.net.cells; }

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
