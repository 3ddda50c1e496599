// The latest time of the last measured cycle, in the user's units.
// The definition is in cpu_reference/observers/finish.py.
#include "recurrence/run.cuh"

struct Finish : Observer {
    Lane latest;

    INLINE i64 next(const Run& run) const { return run.next_of(run.cycles(), run.plan.last); }

    INLINE bool visit(const Run& run) {
        if (run.k != run.cycles()) return true;
        const FinishParameters& own = run.observers.finish;
        const Rings past = run.past();
        const bool ended = run.m.team.fold<Max>(latest, past.cells, 1, [&](int i) { return past.at(i, run.k); });
        if (ended && run.m.team.leads())
            run.each_lane([&](int lane, i64 slot) {
                const i64 ticks = Run::in_ticks(get(latest, lane), run.base[lane]);
                const double time = double(ticks) / double(run.m.model.numbers.units.scale) + own.origin;
                own.finish[slot] = ticks == WIDE_EPS ? from_bits(0xFFFULL << 52) : time;  // minus infinity
            });
        return ended;
    }
};
