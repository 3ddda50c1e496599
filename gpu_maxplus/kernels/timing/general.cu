// Analyses any member, by itself: those that the kernels on lanes cannot take, or have left for later.
//
// The definition is in cpu_reference/timing.py.
#include "timing/cellwise.cuh"
#include "timing/howard.cuh"
#include "timing/regime.cuh"
#include "core/results.cuh"
#include "timing/critical.cuh"

struct Job : MemberJob {
    struct Work {
        System system;
        Regime::Rows regime;
#if !RANKED
        Howard::Rows howard;
        IndexRow pacemaker;  // for each component's label, a cell whose ratio is its cycletime
        Components::Rows critical;
        Cellwise::Rows cellwise;
#endif
    };
    Regime regime;
    Cellwise cellwise;
    Howard howard;
    TightCircuits circuits;
    Fraction top;
    int circuits_at, cycles_at, label;

    static INLINE bool searches(const Timing& out) {
        return (GENERIC || !(TOKENS || CRITICAL)) && (out.transient || out.period);
    }

    static INLINE double& own_cycletime(const Member& m, double* cycletimes, int i) {
        return member_row(cycletimes, m.flight.slot, m.net.cells)[i];
    }

#if !RANKED
    // Sets each cell's `cycle` and `gain` for Cellwise. A component's cycle is first gathered at its label.
    INLINE bool find_cycles(Thread& team, const Member& m, Work& work) {
        const Net& net = m.net;
        Howard::Rows& r = work.howard;
        auto& cells = work.cellwise.cells;
        auto own = [&](int i) { return Fraction{r.num[i], r.den[i]}; };
        auto pace = [&](int i) { return own(work.pacemaker[r.parts.label[i]]); };
        auto cycle = [&](int i) -> int& { return cells[r.parts.label[i]].cycle; };
        auto join = [&](int i, int period) {
            if (period > Cellwise::LONGEST || cycle(i) > Cellwise::LONGEST) cycle(i) = Cellwise::LONGEST + 1;
            else if (period > 1) cycle(i) *= period / gcd(cycle(i), period);
        };
        auto tight = [&](int i, int a) {
            const int j = net.source(a);
            return is_finite(m.w[a]) && r.parts.label[j] == r.parts.label[i] && !(pace(i) > own(i)) &&
                   r.den[i] * m.w[a] - r.num[i] + r.potential[j] == r.potential[i];
        };
        RESUME(team, cycles_at)
        AWAIT(team.in_order(net.cells, [&](int i) {
            cells[i].cycle = 1;
            return 1;
        }));
        AWAIT(howard.parts.each_period(team, net, work.critical, tight, join));
        AWAIT(team.in_order(net.cells, [&](int place) {
            const int i = r.parts.sorted[place];
            each_input(net, i, [&](int a, int j, bool) {
                if (is_finite(m.w[a]) && !(pace(i) > pace(j))) join(i, cycle(j));
            });
            return 1 + 2 * net.inputs(i);
        }));
        AWAIT(team.in_order(net.cells, [&](int i) {
            cells[i].cycle = cycle(i);
            cells[i].gain = pace(i).den ? pace(i).num * (cycle(i) / pace(i).den) : EPS;
            return 8;
        }));
        FINISH;
    }

    INLINE bool from_circuits(Thread& team, const Member& m, Work& work, const Timing& out, double* cycletimes,
                              Tally tally) {
        const Net& net = m.net;
        Howard::Rows& r = work.howard;
        auto own = [&](int i) { return Fraction{r.num[i], r.den[i]}; };
        auto pacemaker = [&](int i) -> i32& { return work.pacemaker[r.parts.label[i]]; };
        auto tight = [&](int i, int a) {
            return is_finite(m.w[a]) && r.num[i] == top.num && r.den[i] == top.den &&
                   top.den * m.w[a] - top.num * m.model.length(a) + r.potential[net.source(a)] == r.potential[i];
        };
        RESUME(team, circuits_at)
        AWAIT(
            howard.solve(team, net, r, [&w = m.w](int a) { return w[a]; }, [&m](int a) { return m.model.length(a); }));
        top = {-1, 0};
        AWAIT(team.in_order(net.cells, [&](int i) {
            top = own(i) > top ? own(i) : top;
            return 1;
        }));
        if (out.cycletime.value) out.cycletime.write(m.model.numbers.units, m.flight.slot, top);
        if (cycletimes || searches(out)) {
            label = -1;
            AWAIT(team.in_order(net.cells, [&](int place) {
                const int i = r.parts.sorted[place];
                if (label != r.parts.label[i]) {
                    label = r.parts.label[i];
                    pacemaker(i) = i;
                }
                each_input(net, i, [&](int a, int j, bool) {
                    if (is_finite(m.w[a]) && own(pacemaker(j)) > own(pacemaker(i))) pacemaker(i) = pacemaker(j);
                });
                return 1 + net.inputs(i);
            }));
        }
        if (cycletimes)
            AWAIT(team.in_order(net.cells, [&](int i) {
                own_cycletime(m, cycletimes, i) = rate(m.model.numbers.units, own(pacemaker(i)));
                return DIVISION_COST;
            }));
        if (searches(out)) AWAIT(find_cycles(team, m, work));
        if (CRITICAL && tally.counts) AWAIT(circuits.count(team, net, howard.parts, r.parts, tally, tight));
        if (!out.cyclicity) DONE;
        AWAIT(howard.parts.find_cyclicity(team, net, r.parts, tight));
        out.write_cyclicity(m.flight.slot, howard.parts.cyclicity);
        FINISH;
    }
#endif

    INLINE bool run(const Member& m, Work& work, const Timing& out, double* cycletimes, Tally tally) {
        Team& team = m.team;
        auto pace = [&](i64 gain) {
            return regime.period < 0 ? Fraction{0, 0} : Fraction{gain, regime.period}.lowest();
        };
        RESUME(team, at)
        AWAIT(m.draw_network());
        AWAIT(m.draw_weights(0));
#if !RANKED
        AWAIT(team.leader_only([&](Thread& leader) { return from_circuits(leader, m, work, out, cycletimes, tally); }));
        if (!searches(out)) DONE;
        // Long transients of small members are better leapt over.
        AWAIT(cellwise.search(m, work.cellwise, smaller(m.model.step_limit / 16, 256 + 8LL * m.net.cells)));
        if (!cellwise.period || !regime.predict(cellwise.transient, cellwise.period, m.model.step_limit))
#endif
            AWAIT(regime.search(m, work.regime));
        if (team.leads()) {
            if (regime.period < 0) out.status[m.flight.slot] |= NO_REGIME;
            m.flight.write(out.transient, regime.transient);
            m.flight.write(out.period, regime.period);
        }
#if RANKED
        if (!out.cycletime.value) DONE;
        AWAIT(m.fold<Max>(top.num, [&](int i) { return work.regime.gain[i]; }));
        if (team.leads()) out.cycletime.write(m.model.numbers.units, m.flight.slot, pace(top.num));
        if (cycletimes)
            AWAIT(team.each(m.net.cells, DIVISION_COST, [&](int i) {
                own_cycletime(m, cycletimes, i) = rate(m.model.numbers.units, pace(work.regime.gain[i]));
            }));
#endif
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL general(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    run_members<Job>(p, Timing(p.columns), p.columns.cycletimes, Tally{p.columns.critical});
}
