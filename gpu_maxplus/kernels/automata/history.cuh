// One member's update times and states, cycle by cycle, under each kind of timing.
// The definition is in cpu_reference/automata.py and cpu_reference/clocks.py.
#include "automata/states.cuh"

enum Clock { RANDOM_ORDER = 1, RANDOM_GAPS, PERIODIC, PERIODIC_ORDERED };
constexpr bool BIJECTION = !RANKED && !CLOCK;  // the states on the contours are the synchronous ones
constexpr i64 NEVER = 1LL << 62;

struct History {
    struct Rows {
        Row<i64, TIME_CAPACITY> times;
        Row<u64, STATE_CAPACITY> synchronous;
        Row<u64, BIJECTION ? 1 : STATE_CAPACITY> states;
        Row<i64, CLOCK ? CELL_CAPACITY : 1> gaps;  // the time between a cell's updates, under a clock
        IndexRow done;  // the latest update of each cell
        Row<i64, 2 * CELL_CAPACITY> due;
        Row<i32, 2 * CELL_CAPACITY> winner;
    };
    Rows& r;
    int cells, cycles;

    INLINE int words() const { return words_for(cells); }
    INLINE Times times(int k) const { return {&r.times[i64(k) * cells]}; }
    INLINE Lattice synchronous(int k) const { return {&r.synchronous[i64(k) * words()]}; }
    INLINE Lattice states(int k) const { return BIJECTION ? synchronous(k) : Lattice{&r.states[i64(k) * words()]}; }

    // A replay gives the updates after contour 0 in order of time, in one thread. A tournament tree finds the next.
    struct Update {
        i64 time;  // NEVER after the last
        int cell, k;
    };
    static constexpr int UPDATE_COST = 16;

    INLINE bool start_replay(Thread& team) const {
        return team.in_order(2 * cells - 1, [&](int from_end) {
            const int node = 2 * cells - 1 - from_end, i = node - cells;
            if (i >= 0) {
                r.done[i] = 0;
                r.due[node] = times(1)[i];
                r.winner[node] = i;
                return 1;
            }
            const int child = 2 * node + (r.due[2 * node + 1] < r.due[2 * node]);
            r.due[node] = r.due[child];
            r.winner[node] = r.winner[child];
            return 1;
        });
    }

    INLINE Update next() const { return {r.due[1], r.winner[1], r.done[r.winner[1]] + 1}; }

    INLINE void pass(const Update& update) const {
        int i = update.cell, node = cells + i;
        i64 due = update.k < cycles ? times(update.k + 1)[i] : NEVER;
        r.done[i] = update.k;
        for (r.due[node] = due; node > 1; r.due[node] = due, r.winner[node] = i) {
            const i64 rival = r.due[node ^ 1];
            i ^= (i ^ r.winner[node ^ 1]) & -int(rival < due);  // no branch: the winner is unpredictable
            due = smaller(due, rival);
            node >>= 1;
        }
    }
};

// Fills in the times, and the states if they are not the synchronous ones. It is resumable, and counts
// STAGES of progress for each cycle.
struct Recorder {
    static constexpr int STAGES = CLOCK ? 2 : 1;
    int at, replay_at, k;

    INLINE bool record(const Member& m, const History& h, const Rule& rule, Progress& progress) {
        RESUME(m.team, at)
        AWAIT(m.each([&](int i) { h.times(0)[i] = m.model.x0[i]; }));
        if (!BIJECTION) AWAIT(assign(m, h.states(0), h.synchronous(0)));
        for (k = 0; k < h.cycles; ++k, ++progress.done) {
#if CLOCK
            AWAIT(schedule(m, h));
            AWAIT(assign(m, h.states(k + 1), h.states(0)));
#else
            if (REDRAW || !k) AWAIT(m.draw_weights(k));
            AWAIT(m.step(h.times(k), h.times(k + 1)));
            if (RANKED) AWAIT(apply_to_arrivals(m, h, rule));
#endif
        }
        if (CLOCK)
            AWAIT(m.team.leader_only([&](Thread& leader) { return apply_in_order(leader, m.net, h, rule, progress); }));
        FINISH;
    }

    // Applies the rule to the inputs that have arrived. The others read 0.
    INLINE bool apply_to_arrivals(const Member& m, const History& h, const Rule& rule) const {
        const Times x = h.times(k), after = h.times(k + 1);
        auto state = [&](int i) {
            return rule.cell(m.net, i, [&](int a, int j) { return h.states(k)[j] & (m.w[a] + x[j] <= after[i]); });
        };
        return m.partition_inputs<64>(1, [&](int from, int to) {
            Team::spread(from, to, [&](int w) { h.states(k + 1).words[w] = pack(w, h.cells, state); });
        }) && m.team.barrier();
    }

    INLINE bool apply_in_order(Thread& team, const Net& net, const History& h, const Rule& rule, Progress& progress) {
        RESUME(team, replay_at)
        AWAIT(h.start_replay(team));
        while (h.next().time != NEVER) {
            SPEND(History::UPDATE_COST + net.inputs(h.next().cell));
            const History::Update update = h.next();
            // An input that updated at this very time is read as it stood before.
            auto seen = [&](int, int j) { return h.states(h.r.done[j] - (h.times(h.r.done[j])[j] == update.time))[j]; };
            h.states(update.k).put(update.cell, rule.cell(net, update.cell, seen));
            h.pass(update);
            progress.done += !update.cell;
        }
        FINISH;
    }

    // Sets the times of contour k + 1 under a clock.
    INLINE bool schedule(const Member& m, const History& h) const {
        const Times x = h.times(k), after = h.times(k + 1);
        const int cells = m.net.cells;
        const Source& source = m.flight.source;
        const Sampler& gaps = m.model.delays.gaps;
        const i64 unit = CLOCK == PERIODIC_ORDERED ? cells : 1;
        auto& gap = h.r.gaps;
        if (CLOCK == RANDOM_ORDER)
            return m.team.leader_only([&](Thread& leader) {
                return leader.in_order(cells, [&](int i) {
                    const int other = source.below(i + 1, SCHEME_STREAM, i, k);
                    if (other != i) after[i] = after[other];
                    after[other] = i64(k) * cells + i + 1;
                    return 4;
                });
            });
        if (CLOCK != RANDOM_GAPS && k) return m.each([&](int i) { after[i] = x[i] + gap[i] * unit; });
        return m.team.partition(cells, 4, [&](int from, int to) {
            sample<GAPS, CELL_CAPACITY>(gaps, source, GAPS_STREAM, k, from, to,
                                  [&](int i, i64 drawn) { gap[i] = drawn + gaps.low; });
            Team::block_barrier();
            Team::spread(from, to, [&](int i) {
                after[i] = CLOCK == RANDOM_GAPS ? x[i] + larger(gap[i], 1LL)
                                                : (1LL + source.below(gap[i], SCHEME_STREAM, i, 0)) * unit + i % unit;
            });
        }) && m.team.barrier();
    }
};
