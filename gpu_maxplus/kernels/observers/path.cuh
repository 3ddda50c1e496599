// The observer that traces longest paths back. The definition is in cpu_reference/observers/path.py.
//
// For each event of a stretch it notes the arc that set its time: that arc's weight, and in the low `input_bits` its
// place among the cell's inputs, counted from 1. An event that is on time has 0. At the stretch's end the cycles are
// taken in reverse, and each event hands the paths that have come to it on to the event that its arc came from.
//
// Where arcs can tie, each weight has an infinitesimal perturbation. An event's `offset` is what those add to its time.
#include "recurrence/run.cuh"

struct Path : Observer {
    static constexpr int ARC_VISITS = 1;
    static constexpr int PERTURBATION_BITS = 10;
    Lane latest, last_offset;  // the time and the offset of the event at which the longest path ends
    Lane unbegun;  // 1 until that event is found
    i64 begun, counted, cycle;
    int at;

    static INLINE const PathParameters& own(const Run& run) { return run.observers.path; }

    INLINE i64 next(const Run& run) const { return smaller(begun + own(run).stretch, run.plan.last); }

    static INLINE Rows<> taken_in(const Run& run, i64 k) {
        return run.rows(own(run).taken_at + (k & (own(run).stretch - 1)) * run.m.net.cells);
    }

    static INLINE Lane perturbation(const Run& run, int a) {
        if (a >= own(run).perturbed_arcs) return Lane{};
        const Word phase = (run.m.flight.source.low + 1u) * u32(own(run).strides[a]);
        const Lane odd = to_lane(phase >> (32 - PERTURBATION_BITS)) * 2 + 1;
        return (odd - (1 << PERTURBATION_BITS)) * Value(own(run).tie_sign);
    }

    INLINE auto on_update(const Run& run, i64 k) const {
        const Lane last_wins = to_lane((run.m.flight.source.low + u32(k)) & 1);
        return [taken = taken_in(run, k), unit = Value(1) << own(run).input_bits, last_wins, k,
                noted = k > run.plan.burn_in, is_perturbed = own(run).tie_sign != 0, &m = run.m,
                offsets = run.rings(own(run).offsets_at),
                perturbations = run.rows(own(run).perturbations_at)](auto i, Lane time, Lane due, auto&& inputs) {
            Lane note{};
            Value place = 0;
            if (is_perturbed) {
                Lane greatest = splat(EPS);
                inputs([&](auto a, Lane weight, Lane arrival) {
                    ++place;
                    const Lane offset = offsets.at(source_of(m.net, a), k - m.model.length(a)) + perturbations[a];
                    const auto wins = (arrival == time) & (offset + last_wins > greatest);
                    note = select(wins, weight * unit + place, note);
                    greatest = select(wins, offset, greatest);
                });
                if (TIMETABLE) note = select(time == due, Lane{}, note);
                offsets.at(i, k) = select(note == 0, Lane{}, greatest);
                if (noted) taken[i] = note;
            } else if (noted) {
                inputs([&](int, Lane weight, Lane arrival) {
                    ++place;
                    const Lane offer = weight * unit + place;
                    note = select(arrival == time, select((last_wins != 0) | (note == 0), offer, note), note);
                });
                taken[i] = TIMETABLE ? select(time == due, Lane{}, note) : note;
            }
        };
    }

    // The two keys by which the end of the longest path is chosen, the first before the second
    static INLINE Lane end_time(const Run& run, int i) {
        return own(run).ends_latest ? run.past().at(i, run.k) : Lane{};
    }
    static INLINE Lane end_offset(const Run& run, int i) {
        return own(run).tie_sign ? run.rings(own(run).offsets_at).at(i, run.k) : Lane{};
    }

    // Cell i hands on the paths that have come to it in this `cycle`.
    template <class Cell>
    INLINE void hand_back(const Run& run, const Rings& paths, const Rows<>& taken, Cell i) {
        Lane count = paths.at(i, cycle);
        if (TIMETABLE) count += Value(is_finite(run.plan.due[i]));
        if (!TIMETABLE && cycle == run.k && own(run).ends[i]) {
            const auto is_end = (end_time(run, i) == latest) & (end_offset(run, i) == last_offset);
            count += select(is_end, unbegun, Lane{});
            unbegun = select(is_end, Lane{}, unbegun);
        }
        if (!UNROLLED && !any_of(count != 0)) return;
        paths.at(i, cycle) = Lane{};
        const Value bits = own(run).input_bits;
        const Lane weight = taken[i] >> bits, choice = taken[i] & ((Value(1) << bits) - 1);
        Value place = 0;
        each_input(run.m.net, i, [&](int a, int j, bool) {
            ++place;
            const Lane passing = select(choice == place, count, Lane{});
            paths.at(j, cycle - run.m.model.length(a)) += passing;
            if (cycle <= counted && (TIMETABLE || a < own(run).weighted_arcs))
                Sums{run.rows(own(run).sums_at)}.add(a, TIMETABLE ? passing : select(passing != 0, weight, Lane{}));
        });
    }

    INLINE bool take_back(Thread& leader, const Run& run) {
        const Net& net = run.m.net;
        const Rings paths = run.rings(own(run).paths_at);
        for (; cycle > begun; --cycle) {
            const Rows<> taken = taken_in(run, cycle);
#if UNROLLED
            if (leader.work_budget <= 0) return false;
            each_cell(
                [&](auto place) { hand_back(run, paths, taken, At<cell_in(At<CELL_CAPACITY - 1 - place>{})>{}); });
            leader.work_budget -= ARC_CAPACITY + CELL_CAPACITY;
#else
            const bool ended = leader.in_order(net.cells, [&](int place) {
                const int i = run.m.model.order[net.cells - 1 - place];
                hand_back(run, paths, taken, i);
                return 1 + net.inputs(i);
            });
            if (!ended) return false;
#endif
        }
        return true;
    }

    INLINE bool visit(const Run& run) {
        const Plan& plan = run.plan;
        const Net& net = run.m.net;
        Team& team = run.m.team;
        RESUME(team, at)
        if (run.k == plan.first) {
            begun = plan.burn_in;
            AWAIT(run.clear(own(run).sums_at, 2 * net.arcs));
            if (own(run).tie_sign) {
                AWAIT(run.clear(own(run).offsets_at, plan.past_size));
                AWAIT(team.each(net.arcs, 16, [&](int a) {
                    run.rows(own(run).perturbations_at)[a] = perturbation(run, a);
                }));
            }
        }
        if (run.k != next(run)) DONE;
        AWAIT(run.clear(own(run).paths_at, plan.past_size));
        if (!TIMETABLE) {
            AWAIT(team.fold<Max>(latest, net.cells, 1, [&](int i) {
                return own(run).ends[i] ? end_time(run, i) : splat(Max::START);
            }));
            AWAIT(team.fold<Max>(last_offset, net.cells, 1, [&](int i) {
                const Lane none = splat(Max::START);
                return own(run).ends[i] ? select(end_time(run, i) == latest, end_offset(run, i), none) : none;
            }));
        }
        cycle = run.k;
        counted = run.k == plan.last ? run.cycles() : run.k - own(run).overlap;
        unbegun = splat(1);
        AWAIT(team.leader_only([&](Thread& leader) { return take_back(leader, run); }));
        begun = counted;
        if (run.k == plan.last) AWAIT(run.write(own(run).path, own(run).sums_at, net.arcs));
        FINISH;
    }
};
