// Transient and period of any one member. It leaps over the stretches in which a pattern repeats, and reports
// only a pattern that lasts for ever. cpu_reference/regime.py gives the reasons; the two count steps alike,
// so they give up on the same members.
#include "draws.cuh"
#include "fractions.cuh"
#include "step.cuh"

constexpr i64 FOREVER = 1LL << 62, SHORTEST_LEAP = 4, WIDEST_SPREAD = 1LL << 59;

struct Stretch {
    i64 k, span, rounds;
};

struct RegimeRows {
    Stepper stepper;
    CellRow point, slow, fast, early, late, late_next, leap_start, leap_gain;
    CellRow gain;  // the result: what one period adds to each cell
};

struct Regime {
    const Model& model;
    Weights& w;
    RegimeRows& r;
    i64 max_steps;
    i64 transient = -1, period = -1;
    i64 leaps = 0;
    Stretch leap{}, last{};

    static INLINE i64 gained(i64 before, i64 after) { return is_finite(after) ? after - before : EPS; }

    ROUTINE void advance(CellRow& x) { r.stepper.advance(model.net, w, x); }

    INLINE void drop_drift(CellRow& x) {
        const i64 top = latest(model.net, x);
        each_cell(model.net, [&](int i) { x[i] = gained(top, x[i]); });
    }

    INLINE void start() {
        each_cell(model.net, [&](int i) { r.point[i] = model.x0[i]; });
        drop_drift(r.point);
    }

    // Puts `point` so many rounds into the stretch last leapt over.
    INLINE void land(i64 rounds) {
        const i64 fastest = latest(model.net, r.leap_gain);
        each_cell(model.net, [&](int i) {
            r.point[i] = r.leap_start[i] + (is_finite(r.leap_gain[i]) ? rounds * (r.leap_gain[i] - fastest) : 0);
        });
        drop_drift(r.point);
    }

    // For how many rounds the pattern from `point` through `slow` lasts; too high if under `enough`.
    INLINE i64 horizon(i64 span, i64 enough) {
        const Net& net = model.net;
        i64 rounds = FOREVER;
        copy(net, r.early, r.point), copy(net, r.late, r.slow);
        for (i64 t = 0; t < span && rounds >= enough; ++t) {
            CellRow &early_next = r.stepper.next, &late_next = r.late_next;
            r.stepper.step(net, w, r.early, early_next), r.stepper.step(net, w, r.late, late_next);
            each_cell(net, [&](int i) {
                each_input(net, i, [&](int a, int j, bool) {
                    if (!is_finite(w[a] + r.late[j])) return;
                    const i64 gap = w[a] + r.late[j] - late_next[i];
                    const i64 slope = gap - (w[a] + r.early[j] - early_next[i]);
                    if ((slope > 0 && gap <= 0) || (slope < 0 && gap >= 0))
                        rounds = smaller(rounds, 1 + magnitude(gap) / magnitude(slope));
                });
            });
            copy(net, r.early, early_next), copy(net, r.late, late_next);
        }
        return rounds;
    }

    // How many of `rounds` can be leapt before times would leave their range.
    INLINE i64 within_range(i64 rounds, i64 k, i64 span) {
        i64 earliest = 0, least = FOREVER, most = -FOREVER;
        each_cell(model.net, [&](int i) {
            if (!is_finite(r.slow[i])) return;
            earliest = smaller(earliest, r.point[i]);
            least = smaller(least, r.slow[i] - r.point[i]), most = larger(most, r.slow[i] - r.point[i]);
        });
        rounds = smaller(rounds, (WIDEST_SPREAD + earliest) / larger(most - least, 1LL));
        return smaller(rounds, ((1LL << 61) - k) / span);
    }

    // Follows the orbit to a stretch `last` that lasts for ever, or stops after `most_leaps` leaps.
    ROUTINE bool travel(i64 most_leaps) {
        const Net& net = model.net;
        start();
        leaps = 0;
        for (i64 k = 0, steps = 0, window = 1;;) {
            copy(net, r.slow, r.point), copy(net, r.fast, r.point);
            i64 span = 1, rounds = 0;
            for (; span <= window; ++span) {
                if ((steps += 2) > max_steps) return false;
                advance(r.slow), advance(r.fast), advance(r.fast);
                int i = 0;
                while (i < net.cells && r.fast[i] - r.slow[i] == r.slow[i] - r.point[i]) ++i;
                if (i < net.cells) continue;
                rounds = horizon(span, most_leaps ? SHORTEST_LEAP : FOREVER);
                if (rounds == FOREVER) return last = {k, span, rounds}, true;
                if (most_leaps && (rounds = within_range(rounds, k, span)) >= SHORTEST_LEAP) break;
            }
            if (span > window) {
                copy(net, r.point, r.fast), drop_drift(r.point);
                k += 2 * window, window *= 2;
                continue;
            }
            each_cell(net, [&](int i) { r.leap_start[i] = r.point[i], r.leap_gain[i] = gained(r.point[i], r.slow[i]); });
            leap = {k, span, rounds};
            if (++leaps == most_leaps) return false;
            land(rounds);
            k += rounds * span, window = 2 * span;
        }
    }

    // The least divisor of last.span over which every cell gains its share. Leaves that share in `gain`.
    INLINE void find_period() {
        copy(model.net, r.late, r.fast);
        for (period = 1; advance(r.late), period < last.span; ++period) {
            if (last.span % period) continue;
            bool shared = true;
            each_cell(model.net, [&](int i) {
                shared &= (r.late[i] - r.fast[i]) * (last.span / period) == r.fast[i] - r.slow[i];
            });
            if (shared) break;
        }
        each_cell(model.net, [&](int i) { r.gain[i] = gained(r.fast[i], r.late[i]); });
    }

    // One more than the last k before `end` at which a period does not add `gain`, or 0. Starts at `point`.
    INLINE i64 last_departure(i64 k, i64 end) {
        copy(model.net, r.late, r.point);
        for (i64 t = 0; t < period; ++t) advance(r.late);
        i64 found = 0;
        for (; k < end; ++k) {
            bool off = false;
            each_cell(model.net, [&](int i) { off |= gained(r.point[i], r.late[i]) != r.gain[i]; });
            if (off) found = k + 1;
            advance(r.point), advance(r.late);
        }
        return found;
    }

    INLINE bool search() {
        for (i64 most_leaps = FOREVER; !travel(most_leaps); most_leaps = 0)
            if (!leaps) return false;
        find_period();
        for (i64 end = last.k;;) {
            const i64 rounds = leaps ? larger(leap.rounds - 2 - (period + leap.span - 1) / leap.span, 0LL) : 0;
            leaps ? land(rounds) : start();
            transient = last_departure(leaps ? leap.k + rounds * leap.span : 0, end);
            if (transient || !leaps) return true;
            end = leap.k;
            // Only the latest leap is kept, so the rare look further back makes the journey again.
            if (--leaps) travel(leaps);
        }
    }
};
