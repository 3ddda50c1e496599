// Draws and analyses members that share one irreducible network, one member a lane.
//
// Settings: RING (the 3-neighbour ring), DEPTH (0 cycletime, 1 and cyclicity, 2 and transient and period).
// A member whose regime does not show within `budget` steps is added to `later`, so that it holds up no
// other lane for long.
#include "orbit.cuh"
#include "results.cuh"
#if RING
#include "ring.cuh"
#elif UNROLLED
#include "bitsets.cuh"
#include "karp.cuh"
#else
#include "components.cuh"
#include "relax.cuh"
#endif

struct Work {
    Weights w;
#if UNROLLED || DEPTH > 1
    Stepper stepper;
    Orbit orbit;
#endif
#if !UNROLLED && !RING
    Relaxer relaxer;
    Components components;
#endif
};
EXPORT_SCRATCH_SIZE(Work)

KERNEL ensemble(MODEL_PARAMETERS, CYCLETIME_PARAMETERS, i64* cyclicity, i64* transient, i64* period, u8* status,
                i32* later, i32* later_count) {
    const Model model MODEL_ARGUMENTS;
    const Net& net = model.net;
    OWN_WORK(Work, work, scratch);
    Weights& w = work.w;
    EACH_FLIGHT(base) {
        const Flight flight(seed, first, todo, count, base);
        w.draw(model, flight, 0);
#if RING
        const Mean mean = Ring{net, w}.mean();
#elif UNROLLED
        const Mean mean = karp_mean(net, w, work.stepper);
#else
        const Mean mean = work.relaxer.solve(net, w);
#endif
        Cycletimes{cycletime, cycletime_num, cycletime_den}.write(model.numbers, flight, mean);

#if DEPTH
        count_to<ARC_ROOM>(net.arcs, [&](int a) { w[a] = mean.den * w[a] - mean.num; });
#if RING
        const Lane sigma = Ring{net, w}.cyclicity();
        flight.write(cyclicity, sigma);
#elif UNROLLED
        const Lane sigma = TightGraph(net, w).cyclicity(net);
        flight.write(cyclicity, sigma);
#else
        Lane sigma = splat(1);
        for (int lane = 0; lane < flight.used; ++lane) {
            CellRow& potential = work.relaxer.potential;
            const i64 found = work.components.cyclicity(net, [&](int i, int a) {
                return get(w[a], lane) + get(potential[net.source(a)], lane) == get(potential[i], lane);
            });
            set(sigma, lane, found < 0 ? budget : smaller(found, budget));
            if (!cyclicity) continue;
            cyclicity[get(flight.slot, lane)] = found;
            if (found < 0) status[get(flight.slot, lane)] |= HUGE_CYCLICITY;
        }
#endif
#endif

#if DEPTH > 1
        Lane onset, length;
        each_cell(net, [&](int i) { work.orbit.x[i] = mean.den * x0[i]; });
        work.orbit.follow(net, w, work.stepper, sigma, budget, onset, length);
        flight.write(transient, onset), flight.write(period, length);
        if (any_of(length == 0))
            for (int lane = 0; lane < flight.used; ++lane)
                if (!get(length, lane)) later[fetch_add(later_count, 1)] = get(flight.slot, lane);
#endif
    }
}
