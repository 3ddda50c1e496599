// Analyses any member, one a thread: reducible ones, those with a network of their own, those whose cells
// wait for only some inputs, and those that ensemble.cu left for later.
#include "howard.cuh"
#include "regime.cuh"
#include "results.cuh"

struct Work {
    Weights w;
    RegimeRows rows;
#if !RANKED
    Howard howard;
    IndexRow pacemaker;
#endif
};
EXPORT_SCRATCH_SIZE(Work)

KERNEL general(MODEL_PARAMETERS, CYCLETIME_PARAMETERS, i64* cyclicity, i64* transient, i64* period, u8* status,
               double* cycletimes) {
    Model model MODEL_ARGUMENTS;
    const Net& net = model.net;
    OWN_WORK(Work, work, scratch);
    Weights& w = work.w;
    EACH_FLIGHT(base) {
        const Flight flight(seed, first, todo, count, base);
        const i64 slot = flight.slot;
        w.draw_network(model, flight.source);
        w.draw(model, flight, 0);

        Regime regime{model, w, work.rows, budget};
        if (RANKED || transient || period) {
            if (!regime.search()) status[slot] |= NO_REGIME;
            flight.write(transient, regime.transient), flight.write(period, regime.period);
        }
        if (!cycletime && !cyclicity) continue;

#if RANKED
        auto pace = [&](int i) {
            return regime.period < 0 ? Fraction{0, 0} : Fraction{work.rows.gain[i], regime.period}.lowest();
        };
        int fastest = 0;
        for (int i = 1; i < net.cells && regime.period > 0; ++i)
            if (work.rows.gain[i] > work.rows.gain[fastest]) fastest = i;
#else
        Howard& howard = work.howard;
        auto own = [&](int i) { return Fraction{howard.num[i], howard.den[i]}; };
        auto pace = [&](int i) { return own(work.pacemaker[i]); };
        int fastest = -1;
        auto weight = [&](int a) { return w[a]; };
        howard.solve(net, weight, [](int) { return 1; }, [&](int begin, int end) {
            int leader = howard.parts.stack[begin];
            const int label = howard.parts.label[leader];
            for (int place = begin; place < end; ++place)
                each_input(net, howard.parts.stack[place], [&](int a, int j, bool) {
                    if (is_finite(w[a]) && howard.parts.label[j] != label && pace(j) > own(leader))
                        leader = work.pacemaker[j];
                });
            for (int place = begin; place < end; ++place) work.pacemaker[howard.parts.stack[place]] = leader;
            if (fastest < 0 || own(leader) > own(fastest)) fastest = leader;
        });
        if (cyclicity) {
            const Fraction top = own(fastest);
            cyclicity[slot] = howard.parts.cyclicity(net, [&](int i, int a) {
                return is_finite(w[a]) && howard.num[i] == top.num && howard.den[i] == top.den &&
                       top.den * w[a] - top.num + howard.potential[net.source(a)] == howard.potential[i];
            });
            if (cyclicity[slot] < 0) status[slot] |= HUGE_CYCLICITY;
        }
#endif
        if (cycletime) Cycletimes{cycletime, cycletime_num, cycletime_den}.write(model.numbers, slot, pace(fastest));
        if (cycletimes)
            for (int i = 0; i < net.cells; ++i)
                cycletimes[slot * net.cells + i] = to_double(in_units(model.numbers, pace(i)));
    }
}
