// The recurrence, cycle by cycle, for whichever observers are wanted. The definition is in cpu_reference/recurrence.py.
//
// Every `rebase_cycles` the latest time is taken off all times, so that lanes can be narrow. The launcher makes sure
// that no time moves by more than REACH / 2 in between. If one has then fallen REACH behind, it runs wide lanes
// instead.
#include "recurrence/history.cuh"

constexpr Value REACH = -(EPS / 4);

struct Job : MemberJob {
    struct Work {
        System system;
    };
    WantedObservers observers;
    Lane clock;  // the timetable's time in the cycle `rebased`, less the base
    Lane latest, behind;
    i64 base[LANES], k, stop, rebased, drawn;
    int step_at, level;

    static INLINE Cycles to_draw(const Run& run, i64 k) {
        Cycles cycles{};
#if AHEAD
        repeat<0, LANES>([&](int lane) { cycles[lane] = lane; });
#endif
        return (cycles + u32(k + run.plan.draw_offset)) * u32(run.plan.redraws);
    }

    // A function that gives cell i its time in cycle k. sent(arc, source) is the time that an arc carries.
    template <class Sent>
    INLINE auto updating(const Run& run, i64 k, int back, Sent sent) const {
        const Member& m = run.m;
#if EXPLICIT == 2
        const auto row = member_row(m.model.member_weights, get(m.flight.slot, 0), run.plan.row_cycles * m.net.arcs);
        auto weigh = [row, first = (k - 1) * m.net.arcs](int, int a, int) { return splat(row[first + a]); };
#elif EXPLICIT
        auto weigh = [row = m.model.cycle_weights + (k - 1) * m.net.arcs](int, int a, int) { return splat(row[a]); };
#else
        auto weigh = [drawn = m.w.weights(m.model, m.flight, back, k - drawn)](int i, int a, int j) {
            return drawn(i, a, j);
        };
#endif
        const Lane now = clock + Value(TIMETABLE ? (k - rebased) * run.plan.every : 0);
        return [&m, weigh, sent, now, table = run.plan.due, on_update = observers.on_update(run, k)](auto i) {
            auto arrival = [&](auto a, auto j) { return weigh(i, a, j) + sent(a, j); };
            const Lane due = TIMETABLE ? now + table[i] : Lane{};
            Lane time = awaited(m.net, m.model.ranks, m.system, i, arrival);
            if (TIMETABLE) time = larger(time, due);
            on_update(i, time, due, [&](auto&& f) {
                each_input(m.net, i, [&](auto a, auto j, bool) { f(a, weigh(i, a, j), arrival(a, j)); });
            });
            return time;
        };
    }

#if UNROLLED
    static constexpr int CYCLE_COST = (ARC_CAPACITY + CELL_CAPACITY) * (1 + WantedObservers::ARC_VISITS);
    static constexpr i64 FEWEST_CYCLES = 16, MOST_CYCLES = 2048;

    // Calls f(a score's register, its row of scratch memory). Registers do not outlast a pause.
    template <class F>
    static INLINE void each_remembered_score(const Run& run, F f) {
        const Rows<> saved = run.rows(run.plan.scores_at);
        repeat<0, MEMORIES>([&](int row) {
            repeat<0, MOST_DRAWS>([&](int i) { f(run.m.w.terms.memory.rows[row][i], saved[row * MOST_DRAWS + i]); });
        });
    }

    // Runs as many cycles as the work budget allows, with the last one's times in registers.
    INLINE bool advance(const Run& run) {
        const Member& m = run.m;
#if SHORT_PAST
        SHARED
#endif
        History::Memory memory;
        const Rings past = run.past();
        const History history{past, memory};
        const i64 first = k + 1, affordable = smaller(m.team.work_budget, MOST_CYCLES * CYCLE_COST);
        const int count = smaller(stop - k, larger(i64(int(affordable) / CYCLE_COST), FEWEST_CYCLES));
        Times before, now;
        each_cell([&](auto i) { now[i] = past.at(i, k); });
        history.load(k);
        each_remembered_score(run, [](Lane& held, Lane& saved) { held = saved; });
        ROLLED
        for (int done = 0; done < count; ++done) {
            const i64 cycle = first + done;
            before = now;
            if (!AHEAD || done % LANES == 0) {
                drawn = cycle;
                m.w.draw(m.model, m.flight, to_draw(run, cycle), 0, 0);
            }
            const auto update = updating(run, cycle, 0, [&](auto a, auto j) {
                constexpr int LAG = lag_of(decltype(a){});
                if constexpr (LAG > 1) return history.sent(a, j, cycle);
                else return LAG == 0 ? now[j] : before[j];
            });
            each_cell([&](auto place) {
                constexpr int I = cell_in(decltype(place){});
                now[I] = update(At<I>{});
            });
            history.keep(now, cycle);
        }
        k += count;
        // Before a rebase every place of a ring gets a recent time. An old one would seem to have fallen behind.
        const bool rebases = k == rebased + run.plan.rebase_cycles;
        history.save(k, rebases);
        each_remembered_score(run, [](Lane& held, Lane& saved) { saved = held; });
        each_cell([&](auto i) { past.at(i, k) = now[i]; });
        if (rebases) each_forgotten([&](auto i) { past.at(i, k - 1) = now[i]; });
        m.team.work_budget -= count * CYCLE_COST;
        return true;
    }
#else
    // Runs one cycle.
    INLINE bool advance(const Run& run) {
        const Member& m = run.m;
        const Net& net = m.net;
        const Rings past = run.past();
        const i64 next = k + 1, visits = m.step_visits() + WantedObservers::ARC_VISITS;
        Team& team = m.team;
        auto sent = [past, next, &m](int a, int j) { return past.at(j, next - m.model.length(a)); };
        auto draw = [&](int from, int to, int back) {
            if (!EXPLICIT) m.w.draw(m.model, m.flight, to_draw(run, next), from, to, back);
        };
#if TOKENS || AHEAD
        // The cells of a level do not wait for each other. One thread can take all levels in a single pass.
        const bool shared = TEAM && (WARP > 1 || team.blocks > 1);
        RESUME(team, step_at)
        if (!AHEAD || !k || next - drawn == LANES) {
            AWAIT(m.partition_inputs(2, [&](int from, int to) { draw(from, to, 0); }) && team.barrier());
            drawn = next;
        }
        for (level = 0; level < (shared ? run.plan.levels : 1); ++level)
            AWAIT(update_level(run, shared, visits, updating(run, next, 0, sent)));
        ++k;
        FINISH;
#else
        // A part's delays are used as soon as they are drawn. With a DEGREE all parts of a block take as much memory,
        // and each is drawn into the place of the first, which stays in the cache.
        const bool ended = m.partition_inputs(2 + visits, [&](int from, int to) {
            const int back = DEGREE ? team.cursor : 0;
            if (back) team.block_barrier();
            draw(from, to, back);
            const auto update = updating(run, next, back, sent);
            spread_cells(net, from, to, [&](auto i) { past.at(i, next) = update(i); });
        }) && team.barrier();
        if (ended) ++k;
        return ended;
#endif
    }

    template <class Update>
    INLINE bool update_level(const Run& run, bool shared, i64 visits, Update update) const {
        const Member& m = run.m;
        const Rings past = run.past();
        const i32 *starts = run.plan.level_starts, first = shared ? starts[level] : 0;
        const i32 *order = m.model.order + first, *before = run.plan.arcs_before + first;
        return m.team.partition(
            shared ? starts[level + 1] - first : m.net.cells, visits * (m.net.widest() + 1),
            [&](int from, int to) { return visits * (before[to] - before[from] + to - from); },
            [&, next = k + 1](int from, int to) {
                Team::spread(from, to, [&](int place) { past.at(order[place], next) = update(order[place]); });
            }) && m.team.barrier();
    }
#endif

    INLINE bool run(const Member& m, Work&, const Parameters& p) {
        const Plan& plan = p.plan;
        const Rows<> past = Run{m, plan, p.observers}.past().rows;
        auto now = [&] { return Run{m, plan, p.observers, base, k}; };
        Team& team = m.team;
        RESUME(team, at)
        k = plan.first;
        goal = plan.last;
        rebased = 0;
        clock = Lane{};
        repeat<0, LANES>([&](int lane) { base[lane] = 0; });
        AWAIT(m.draw_network());
        AWAIT(team.each(plan.past_size, 1, [&](int n) { past[n] = splat(plan.past_start[n]); }));
        for (;;) {
            AWAIT(observers.visit(now()));
            if (k == plan.last) break;
            if (k < 0) {
                ++k;
                SPEND(8);
                continue;
            }
            if (!VALUE && k == rebased + plan.rebase_cycles) {
                AWAIT(team.fold<Max>(latest, plan.past_size, 1, [&](int n) { return past[n]; }));
                latest = select(is_finite(latest), latest, Lane{});
                AWAIT(team.fold<Any>(behind, plan.past_size, 1, [&](int n) {
                    const auto real = is_finite(past[n]);
                    past[n] = past[n] - select(real, latest, Lane{});
                    return select(real & (past[n] < -REACH), splat(1), Lane{});
                }));
                repeat<0, LANES>([&](int lane) { base[lane] += get(latest, lane); });
                if (TIMETABLE) clock += Value((k - rebased) * plan.every) - latest;
                rebased = k;
                if (any_of((behind != 0) | (clock < -REACH))) {
                    if (team.leads()) raise_to(p.overflow, 1);
                    DONE;
                }
            }
            for (stop = smaller(observers.next(now()), rebased + plan.rebase_cycles); k < stop;) {
                AWAIT(advance(now()));
                done = k;
                if (UNROLLED) SPEND(8);
            }
        }
        FINISH;
    }
};
EXPORT_SIZES(Job)

// The loop of a short line needs under 96 registers. The code around it would take more, and so leave fewer threads.
#if SHORT_PAST && !POINTS && !VALUE && CELL_CAPACITY <= 40
#define FEW_REGISTERS AT_LEAST_BLOCKS(History::MOST_THREADS, WantedObservers::ARC_VISITS ? 1 : 5)
#else
#define FEW_REGISTERS
#endif

KERNEL FEW_REGISTERS recurrence(const Launch launch) {
    const Parameters& p = own_parameters(launch);
    run_members<Job>(p, p);
}
