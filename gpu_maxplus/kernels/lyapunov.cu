// The growth rate of products of random matrices: delays are drawn again for every cycle.
// Drift is taken out every DRIFT_STEPS cycles and summed in 64 bits, so lanes can stay narrow.
#include "draws.cuh"
#include "results.cuh"
#include "step.cuh"

struct Work {
    Weights w;
    Stepper stepper;
    CellRow x;
};
EXPORT_SCRATCH_SIZE(Work)

KERNEL lyapunov(MODEL_PARAMETERS, CYCLETIME_PARAMETERS) {
    Model model MODEL_ARGUMENTS;
    const Net& net = model.net;
    const i64 burn_in = model.numbers.burn_in, steps = model.numbers.steps;
    OWN_WORK(Work, work, scratch);
    EACH_FLIGHT(base) {
        const Flight flight(seed, first, todo, count, base);
        work.w.draw_network(model, flight.source);
        each_cell(net, [&](int i) { work.x[i] = splat(x0[i]); });
        const Lane start = latest(net, work.x);
        each_cell(net, [&](int i) { work.x[i] -= start; });
        i64 advance[LANES] = {};
        for (i64 k = 0; k < burn_in + steps;) {
            const bool counted = k >= burn_in;
            const i64 pause = smaller(k + DRIFT_STEPS, counted ? burn_in + steps : burn_in);
            for (u32 cycle = k; cycle != u32(pause); ++cycle) {
                work.w.draw(model, flight, cycle);
                work.stepper.advance(net, work.w, work.x);
            }
            k = pause;
            const Lane drift = latest(net, work.x);
            each_cell(net, [&](int i) { work.x[i] -= drift; });
            for (int lane = 0; lane < LANES && counted; ++lane) advance[lane] += get(drift, lane);
        }
        for (int lane = 0; lane < flight.used; ++lane)
            Cycletimes{cycletime, cycletime_num, cycletime_den}.write(model.numbers, get(flight.slot, lane),
                                                                      Fraction{advance[lane], steps}.lowest());
    }
}
