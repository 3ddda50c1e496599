// Transient and period of any one member. It leaps over the stretches in which a pattern repeats, and reports
// only a pattern that lasts for ever. cpu_reference/regime.py gives the reasons; the two count steps alike,
// so they give up on the same members. All is resumable.
#include "core/fractions.cuh"
#include "core/member.cuh"

constexpr i64 FOREVER = 1LL << 62, SHORTEST_LEAP = 4, WIDEST_SPREAD = 1LL << 59;

struct Stretch {
    i64 k, span, rounds;
};

struct Regime {
    struct Rows {
        CellRow point, slow, fast, early, late, late_next, leap_start, leap_gain;
        CellRow gain;  // a result: what one period adds to each cell
    };
    i64 transient, period;  // the results, or -1
    Times point, slow, fast, early, late, late_next;
    Stretch now, leap;  // the current stretch, and the one last leapt over
    i64 leaps, most_leaps, steps, window, k, end;
    i64 top, least, found;  // the results of reductions
    int search_at, travel_at, at, drift_at;

    static INLINE i64 gained(i64 before, i64 after) { return is_finite(after) ? after - before : EPS; }

    // Sets `point` to x less its latest time.
    INLINE bool drop_drift(const Member& m, Times& x) {
        RESUME(m.team, drift_at)
        AWAIT(m.latest(top, x));
        AWAIT(m.each([&](int i) { point[i] = gained(top, x[i]); }));
        FINISH;
    }

    // Puts `point` so many rounds into the stretch last leapt over, or at the start if there is none.
    INLINE bool land(const Member& m, Rows& r, i64 rounds) {
        RESUME(m.team, at)
        if (leaps) AWAIT(m.fold<Max>(top, [&](int i) { return r.leap_gain[i]; }));
        AWAIT(m.each([&](int i) {
            point[i] = !leaps ? m.model.x0[i]
                : r.leap_start[i] + (is_finite(r.leap_gain[i]) ? rounds * (r.leap_gain[i] - top) : 0);
        }));
        AWAIT(drop_drift(m, point));
        FINISH;
    }

    // Sets now.rounds to how long the pattern from `point` through `slow` lasts; too high if under `enough`.
    INLINE bool horizon(const Member& m, i64 enough) {
        Times& early_next = m.spare;
        RESUME(m.team, at)
        now.rounds = FOREVER;
        AWAIT(m.each([&](int i) {
            early[i] = point[i];
            late[i] = slow[i];
        }));
        for (k = 0; k < now.span && now.rounds >= enough; ++k) {
            AWAIT(m.step(early, early_next));
            AWAIT(m.step(late, late_next));
            top = -now.rounds;
            AWAIT(m.partition_inputs(2, [&](int from, int to) {
                m.arcs_of(from, to, [&](int i, int a, int j) {
                    if (!is_finite(m.w[a] + late[j])) return;
                    const i64 gap = m.w[a] + late[j] - late_next[i];
                    const i64 slope = gap - (m.w[a] + early[j] - early_next[i]);
                    if ((slope > 0 && gap <= 0) || (slope < 0 && gap >= 0))
                        top = larger(top, -1 - magnitude(gap) / magnitude(slope));
                });
            }) && m.team.all_reduce<Max>(top));
            now.rounds = -top;
            swap(early, early_next);
            swap(late, late_next);
        }
        FINISH;
    }

    // Lowers now.rounds to as many as can be leapt before times would leave their range.
    INLINE bool keep_in_range(const Member& m) {
        RESUME(m.team, at)
        AWAIT(m.fold<Max>(top, [&](int i) { return is_finite(slow[i]) ? slow[i] - point[i] : -FOREVER; }));
        AWAIT(m.fold<Max>(least, [&](int i) { return is_finite(slow[i]) ? point[i] - slow[i] : -FOREVER; }));
        AWAIT(m.fold<Max>(found, [&](int i) { return is_finite(slow[i]) ? -point[i] : 0; }));
        now.rounds = smaller(now.rounds, (WIDEST_SPREAD - larger(found, 0LL)) / larger(top + least, 1LL));
        now.rounds = smaller(now.rounds, ((1LL << 61) - now.k) / now.span);
        FINISH;
    }

    // Runs the orbit to a stretch `now` that lasts for ever, or stops after `most_leaps` leaps.
    INLINE bool travel(const Member& m, Rows& r) {
        RESUME(m.team, travel_at)
        leaps = steps = 0;
        window = 1;
        now = {0, 0, 0};
        AWAIT(land(m, r, 0));
        for (;;) {
            AWAIT(m.each([&](int i) { slow[i] = fast[i] = point[i]; }));
            for (now.span = 1; now.span <= window; ++now.span) {
                steps += 2;
                if (steps > m.model.step_limit) DONE;
                AWAIT(m.advance(slow));
                AWAIT(m.advance(fast));
                AWAIT(m.advance(fast));
                AWAIT(m.team.find(found, m.net.cells, [&](int i) { return fast[i] - slow[i] != slow[i] - point[i]; }));
                if (found) continue;
                AWAIT(horizon(m, most_leaps ? SHORTEST_LEAP : FOREVER));
                if (now.rounds == FOREVER) DONE;
                if (!most_leaps || now.rounds < SHORTEST_LEAP) continue;
                AWAIT(keep_in_range(m));
                if (now.rounds >= SHORTEST_LEAP) break;
            }
            if (now.span > window) {
                AWAIT(drop_drift(m, fast));
                now.k += 2 * window;
                window *= 2;
                continue;
            }
            AWAIT(m.each([&](int i) {
                r.leap_start[i] = point[i];
                r.leap_gain[i] = gained(point[i], slow[i]);
            }));
            leap = now;
            ++leaps;
            if (leaps == most_leaps) DONE;
            AWAIT(land(m, r, now.rounds));
            now.k += now.rounds * now.span;
            window = 2 * now.span;
        }
        FINISH;
    }

    // Sets `period` to the least divisor of now.span over which every cell gains its share, and `gain` to that share.
    INLINE bool find_period(const Member& m, Rows& r) {
        RESUME(m.team, at)
        AWAIT(m.copy(late, fast));
        for (period = 1;; ++period) {
            AWAIT(m.advance(late));
            if (period == now.span) break;
            if (now.span % period) continue;
            k = now.span / period;
            AWAIT(m.team.find(found, m.net.cells, [&](int i) { return (late[i] - fast[i]) * k != fast[i] - slow[i]; }));
            if (!found) break;
        }
        AWAIT(m.each([&](int i) { r.gain[i] = gained(fast[i], late[i]); }));
        FINISH;
    }

    // Sets `transient` to one more than the last k before `end` at which a period does not add `gain`, or to 0.
    // `point` is at step `first`.
    INLINE bool last_departure(const Member& m, Rows& r, i64 first) {
        RESUME(m.team, at)
        AWAIT(m.copy(late, point));
        for (k = 0; k < period; ++k) AWAIT(m.advance(late));
        for (k = first, transient = 0; k < end; ++k) {
            AWAIT(m.team.find(found, m.net.cells, [&](int i) { return gained(point[i], late[i]) != r.gain[i]; }));
            if (found) transient = k + 1;
            AWAIT(m.advance(point));
            AWAIT(m.advance(late));
        }
        FINISH;
    }

    // Sets the results that `search` would give for a regime that is known. Returns false if they depend on its exact
    // count of steps. A window at most doubles, and takes twice its length in steps.
    INLINE bool predict(i64 known_transient, i64 known_period, i64 step_limit) {
        if (4 * known_period - 2 > step_limit) {
            transient = period = -1;
            return true;
        }
        i64 size = 1;
        while (size < known_period || 2 * (size - 1) < known_transient + known_period) size *= 2;
        transient = known_transient;
        period = known_period;
        return 2 * (size - 1) + 2 * known_period <= step_limit;
    }

    INLINE bool search(const Member& m, Rows& r) {
        // Within a stretch a departure is linear in the round, so its last rounds show whether it has one.
        auto landing = [&] { return leaps ? larger(leap.rounds - 2 - (period + leap.span - 1) / leap.span, 0LL) : 0; };
        RESUME(m.team, search_at)
        keep_in(r.point, point);
        keep_in(r.slow, slow);
        keep_in(r.fast, fast);
        keep_in(r.early, early);
        keep_in(r.late, late);
        keep_in(r.late_next, late_next);
        transient = period = -1;
        for (most_leaps = FOREVER;;) {
            if (period < 0 || leaps) AWAIT(travel(m, r));
            if (period < 0 && now.rounds != FOREVER) {
                if (!leaps) DONE;
                most_leaps = 0;  // without leaps, short regimes are certain to be found
                continue;
            }
            if (period < 0) {
                AWAIT(find_period(m, r));
                end = now.k;
            }
            AWAIT(land(m, r, landing()));
            AWAIT(last_departure(m, r, leaps ? leap.k + landing() * leap.span : 0));
            if (transient || !leaps) DONE;
            // Only the latest leap is kept, so in the rare case that an earlier one is needed, the orbit is run again.
            end = leap.k;
            --leaps;
            most_leaps = leaps;
        }
        FINISH;
    }
};
