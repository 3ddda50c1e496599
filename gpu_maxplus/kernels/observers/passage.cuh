// How parts pass through a line: its throughput, its lead time and its work in progress.
// The definition is in cpu_reference/observers/passage.py.
#include "recurrence/run.cuh"

struct Passage : Observer {
    int at;

    // The cycles before the measured ones, at the end of their first half, and at the end of the second
    static INLINE i64 marked(const Run& run, int mark) { return run.plan.burn_in + run.plan.steps * mark / 2; }

    INLINE i64 next(const Run& run) const {
        return run.k < marked(run, 0) ? marked(run, 0) : run.next_of(marked(run, 1), marked(run, 2));
    }

    INLINE bool visit(const Run& run) {
        const PassageParameters& own = run.observers.passage;
        RESUME(run.m.team, at)
        if (run.k != marked(run, 0) && run.k != marked(run, 1) && run.k != marked(run, 2)) DONE;
        if (run.k == marked(run, 0)) AWAIT(run.clear(own.sums_at, 8));
        AWAIT(run.m.team.each(1, LANES, [&](int) {
            const Rows<i64> left = run.rows<i64>(own.marks_at);
            run.each_lane([&](int lane, i64 slot) {
                for (int mark = 0; mark < 3; ++mark)
                    if (run.k == marked(run, mark)) left[mark * LANES + lane] = run.ticks(own.exit, lane);
                if (run.k == run.cycles()) write(run, lane, slot);
            });
        }));
        FINISH;
    }

    // The times inside in one half: the sum of its times of leaving, less that of its times of entering
    static INLINE double inside(const Run& run, int half, int lane) {
        const Rows<> sums = run.rows(run.observers.passage.sums_at);
        auto difference = [&](int row) {
            return i64(get(sums[4 * half + 2 + row], lane)) - get(sums[4 * half + row], lane);
        };
        const i64 low = difference(0), high = difference(1) + (low >> Sums::LOW_BITS);
        return double(high) * (1 << Sums::LOW_BITS) + double(low & ((1 << Sums::LOW_BITS) - 1));
    }

    static INLINE void write(const Run& run, int lane, i64 slot) {
        const PassageParameters& own = run.observers.passage;
        const Rows<i64> left = run.rows<i64>(own.marks_at);
        const double steps = run.plan.steps, scale = run.m.model.numbers.units.scale;
        const double first = run.plan.steps / 2, second = steps - first;
        const double early = left[LANES + lane] - left[lane], late = left[2 * LANES + lane] - left[LANES + lane];
        auto per_tick = [&](double one, double other) {
            if (one + other == 0) return 0.0;
            const double whole = (one + other) / (early + late);
            return early > 0 && late > 0 ? 2 * whole - (first * one / early + second * other / late) / steps : whole;
        };
        const double one = inside(run, 0, lane), other = inside(run, 1, lane);
        if (own.throughput) own.throughput[slot] = per_tick(first, second) * scale;
        if (own.lead_time) own.lead_time[slot] = (one + other) / (steps * scale);
        if (own.wip) own.wip[slot] = per_tick(one, other);
    }

    // Accumulates a part's entry time and exit time, in the sums for its half of the measured cycles.
    // Both times are relative to Run::base, which cancels in their difference.
    struct Adder {
        Sums sums;
        int entry, exit;  // the entry cell and the exit cell, or -1 if this cycle is not accumulated
        int half;
        mutable Lane entered, left;

        template <class Cell, class Inputs>
        INLINE void operator()(Cell i, Lane time, Lane, Inputs&&) const {
#if UNROLLED
            // A GPU issues predicated instructions even if their condition is false. So both times are kept in
            // registers, and are accumulated once, at the last cell of the cycle.
            if constexpr (WARP > 1) {
                entered = i == entry ? time : entered;
                left = i == exit ? time : left;
                if (i != cell_in(At<CELL_CAPACITY - 1>{}) || entry < 0) return;
                sums.add(2 * half, entered);
                sums.add(2 * half + 1, left);
                return;
            }
#endif
            // Different threads may update the entry cell and the exit cell, so each cell has its own sum.
            if (i == entry) sums.add(2 * half, time);
            if (i == exit) sums.add(2 * half + 1, time);
        }
    };

    INLINE Adder on_update(const Run& run, i64 k) const {
        const PassageParameters& own = run.observers.passage;
        const Sums sums{run.rows(own.sums_at)};
        const bool counts = run.measures(k) && (own.lead_time || own.wip);
        const int entry = counts ? own.entry : -1, exit = counts ? own.exit : -1, half = k > marked(run, 1);
        return {sums, entry, exit, half, Lane{}, Lane{}};
    }
};
