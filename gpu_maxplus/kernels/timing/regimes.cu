// Transient and period of members whose cells may keep different paces, on all lanes at once: those of a reducible
// network, and those that wait for only some inputs.
//
// A sum of each cycle's times is kept. It is linear, so it shows a likely period, and the last cycle that is surely
// outside the regime. From a checkpoint the orbit is then run again, and the regime is proved from the cycle after.
// A member for which that fails is added to `later`. Times stay within 2 `step_limit` W of the start.
//
// The definition is in cpu_reference/regime.py.
#include "core/member.cuh"
#include "core/postpone.cuh"
#include "core/results.cuh"

struct Job : MemberJob {
    static constexpr int CHECKPOINTS = 12;
    struct Work {
        System system;
        CellRow x, start, gain, checkpoints[CHECKPOINTS];
        Row<Word, HISTORY_CAPACITY> sums;
    };
    Times x, start;
    Lane transient, period, faults, top, ahead;
    Word sum;
    int guess_at, prove_at, k, due, t, lane, span, spacing;

    // How far back from cycle k a pattern must hold to count as a guess.
    INLINE int lookback(int span) const { return larger(span, k / 4); }

    INLINE bool guess_period(Thread& team, Work& r) {
        return team.in_order(k / 2, [&](int place) {
            const int s = k / 2 - place, far = k - lookback(s);
            auto gain = [&](int end) { return r.sums[end] - r.sums[end - s]; };
            const Word off = (gain(k) ^ gain(k - s)) | (gain(k) ^ gain(far)) | (gain(k) ^ gain(larger(k - 1, s)));
            period = select(to_lane(off) == 0, splat(s), period);
            return 4;
        });
    }

    // Sets each lane's likely transient from the sums. A cell that stops updating is in its regime a period before it
    // does.
    INLINE bool guess_transient(Thread& team, Work& r, int last_stop) {
        auto gain = [&](int from) { return get(r.sums[from + span], lane) - get(r.sums[from], lane); };
        RESUME(team, guess_at)
        for (lane = 0; lane < LANES; ++lane) {
            span = get(period, lane);
            for (t = span ? k - span : 0; t > 0 && gain(t - 1) == gain(k - span); --t) SPEND(1);
            t = span ? larger(t, last_stop - span) : 0;
            const bool valid = t <= k - lookback(span) - span;  // otherwise a shorter period might have been missed
            set(transient, lane, valid ? t : 0);
            set(period, lane, valid ? span : 0);
        }
        FINISH;
    }

    // Whether the arrival that decides cell i in this step does so in all later periods. An arrival's gap to it
    // changes by its slope in each.
    INLINE auto lasts(const Member& m, Work& r, int i) const {
        Lane may_be_early{}, never_late{};
        each_input(m.net, i, [&](int a, int j, bool) {
            const Lane gap = m.w[a] + start[j] - x[i], slope = r.gain[j] - r.gain[i];
            may_be_early = select(smaller(gap, slope) < 0, may_be_early + 1, may_be_early);
            never_late = select(larger(gap, slope) <= 0, never_late + 1, never_late);
        });
        const Value rank = RANKED ? m.model.ranks[i] : m.net.inputs(i);
        return ((may_be_early < rank) & (never_late >= rank)) | (r.gain[i] == EPS);
    }

    // Sets `gain`, and `faults` to other than 0 where the regime does not hold from the transient on.
    INLINE bool prove(const Member& m, Work& r) {
        RESUME(m.team, prove_at)
        for (t = 0; any_of(transient >= t * spacing); ++t) {
            ahead = select(transient >= t * spacing, transient - t * spacing, ahead);
            AWAIT(m.each([&](int i) {
                x[i] = start[i] = t ? select(transient >= t * spacing, r.checkpoints[t][i], x[i]) : r.checkpoints[0][i];
                if (!t) r.gain[i] = Lane{};
            }));
        }
        for (t = 1; any_of(ahead + period >= t); ++t) {
            AWAIT(m.advance(x));
            if (any_of(ahead == t)) AWAIT(m.each([&](int i) { start[i] = select(ahead == t, x[i], start[i]); }));
            if (any_of(ahead + period == t))
                AWAIT(m.each([&](int i) {
                    const Lane gain = HAS_EPS ? select(is_finite(x[i]), x[i] - start[i], splat(EPS)) : x[i] - start[i];
                    r.gain[i] = select(ahead + period == t, gain, r.gain[i]);
                }));
        }
        for (t = 0, faults = Lane{}; any_of(period > t); ++t) {
            AWAIT(m.step(start, x));
            AWAIT(m.partition_inputs(2, [&](int from, int to) {
                Lane found = faults;
                Team::spread(from, to, [&](int i) { found = select(lasts(m, r, i) | (period <= t), found, splat(1)); });
                faults = found;
            }) && m.team.all_reduce<Any>(faults));
            swap(start, x);
        }
        FINISH;
    }

    INLINE bool run(const Member& m, Work& r, const Timing& out, double* cycletimes, const RegimeInputs& inputs,
                    Later later) {
        const i32* const keys = inputs.keys;
        Team& team = m.team;
        const int step_limit = m.model.step_limit;
        RESUME(team, at)
        keep_in(r.x, x);
        keep_in(r.start, start);
        spacing = step_limit / CHECKPOINTS + 1;
        AWAIT(m.draw_weights(0));
        AWAIT(m.each([&](int i) { x[i] = splat(m.model.x0[i]); }));
        // A later pass goes well beyond the guesses that failed in the last.
        for (k = 0, due = smaller(m.model.todo ? step_limit / 3 + 8 : 8, step_limit);; ++k) {
            AWAIT(team.fold<Sum>(sum, m.net.cells, 1, [&](int i) { return convert<u32>(x[i]) * u32(keys[i]); }));
            if (team.leads()) r.sums[k] = sum;
            if (k % spacing == 0) AWAIT(m.each([&, row = k / spacing](int i) { r.checkpoints[row][i] = x[i]; }));
            if (k == due) {
                period = Lane{};
                AWAIT(team.leader_only([&](Thread& leader) { return guess_period(leader, r); }));
                SHARE(team.broadcast(period));
                if (k == step_limit || all_of(period != 0) || m.straggles()) break;
                due = smaller(k + 4 + k / 16, step_limit);
            }
            AWAIT(m.advance(x));
        }
        AWAIT(team.leader_only([&](Thread& leader) { return guess_transient(leader, r, inputs.last_stop); }));
        SHARE(team.broadcast(transient));
        SHARE(team.broadcast(period));
        AWAIT(prove(m, r));
        postpone(later, m, (faults != 0) | (period == 0));
        if (team.leads()) {
            m.flight.write(out.transient, transient);
            m.flight.write(out.period, period);
        }
#if RANKED
        period = larger(period, splat(1));
        AWAIT(m.fold<Max>(top, [&](int i) { return r.gain[i]; }));
        if (team.leads()) out.cycletime.write(m.model.numbers.units, m.flight, Mean{top, period}.reduced());
        if (cycletimes)
            AWAIT(team.each(m.net.cells, DIVISION_COST, [&](int i) {
                for (int lane = 0; lane < m.flight.used; ++lane)
                    member_row(cycletimes, get(m.flight.slot, lane), m.net.cells)[i] =
                        rate(m.model.numbers.units, {get(r.gain[i], lane), get(period, lane)});
            }));
#endif
        FINISH;
    }
};
EXPORT_SIZES(Job)

KERNEL regimes(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    run_members<Job>(p, Timing(p.columns), p.columns.cycletimes, p.inputs, p.later);
}
