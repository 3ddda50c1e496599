// The member that a team is working on, and the passes over its cells. All passes are resumable.
#include "core/slice.cuh"
#include "core/step.cuh"

struct Member {
    Team& team;
    const Model& model;
    const Net& net;
    const Flight& flight;
    System& system;
    Weights& w;
    View<Lane>& spare;  // a row for the result of a step, unless rows are registers
    u8* dynamic_scratch;  // the scratch memory of this team, or of this warp
    bool others_wait;  // whether the launch has more members than threads

    // Whether to leave this member's search to the next pass, since most lanes of its warp have ended theirs, and other
    // members are waiting for a thread. To be asked just after an AWAIT.
    INLINE bool straggles() const {
        return WARP > 1 && !TEAM && !UNROLLED && model.packs && others_wait && count_ones(team.lanes) <= WARP / 4;
    }

    // A pass that calls f(i) for each cell.
    template <class F>
    INLINE bool each(F&& f) const {
#if UNROLLED
        each_cell(f);
        return true;
#else
        return team.each(net.cells, 1, f);
#endif
    }

    // A pass that sets `result` to the reduction of f(i) over the cells.
    template <class How, class F>
    INLINE bool fold(Lane& result, F&& f) const {
#if UNROLLED
        result = splat(How::START);
        each_cell([&](int i) { result = How::join(result, f(i)); });
        return true;
#else
        return team.fold<How>(result, net.cells, 1, f);
#endif
    }

    // Partitions the calls f(from, to), for ranges of items of UNIT cells. Each input of a cell costs `visits` of the
    // work budget.
    template <int UNIT = 1, class F>
    INLINE bool partition_inputs(i64 visits, F&& f) const {
#if UNROLLED
        f(0, CELL_CAPACITY);
        return true;
#else
        auto before = [&](int item) { return i64(net.start(smaller(item * UNIT, net.cells))) + item * UNIT; };
        return team.partition((net.cells + UNIT - 1) / UNIT, visits * UNIT * (net.widest() + 1),
                         [&](int from, int to) { return visits * (before(to) - before(from)); }, f);
#endif
    }

    // A pass that calls f(cell, arc, source) for each arc.
    template <class F>
    INLINE bool each_arc(F&& f) const {
        return partition_inputs(1, [&](int from, int to) { arcs_of(from, to, f); }) && team.barrier();
    }

    template <class F>
    INLINE void arcs_of(int from, int to, F&& f) const {
        spread_cells(net, from, to, [&](auto i) { each_input(net, i, [&](int a, int j, bool) { f(i, a, j); }); });
    }

    INLINE bool draw_network() const {
#if DRAWN
        return team.each(net.cells, net.widest() * (4LL + net.widest()),
                         [&](int i) { w.draw_inputs(net, flight.source, i); });
#else
        return true;
#endif
    }

    // Draws the terms, and leaves them to be summed where a weight is needed.
    INLINE bool draw_terms(u32 cycle) const {
        return partition_inputs(1, [&](int from, int to) { w.draw(model, flight, Cycles{} + cycle, from, to); }) &&
               team.barrier();
    }

    INLINE bool draw_weights(u32 cycle) const {
        return partition_inputs(2, [&](int from, int to) {
            w.draw(model, flight, Cycles{} + cycle, from, to);
            const auto weight = w.weights(model, flight);
            arcs_of(from, to, [&](int i, int a, int j) { w[a] = weight(i, a, j); });
        }) && team.barrier();
    }

    INLINE i64 step_visits() const { return RANKED ? model.numbers.most_awaited : 1; }

#if UNROLLED
    INLINE bool advance(Times& x) const {
        advance_held(system, x);
        return true;
    }
#else
    INLINE bool step(Times x, Times after) const {
        return partition_inputs(step_visits(), [&](int from, int to) {
            step_held(net, model.ranks, system, x, after, from, to);
        }) && team.barrier();
    }

    INLINE bool advance(Times& x) const {
        const bool ended = step(x, spare);
        if (ended) swap(x, spare);
        return ended;
    }
#endif

    INLINE bool copy(Times& to, Times& from) const {
        return each([&](int i) { to[i] = from[i]; });
    }

    INLINE bool latest(Lane& top, Times& x) const {
        return fold<Max>(top, [&](int i) { return x[i]; });
    }

    // Sets `apart` to other than 0 in the lanes in which two rows differ.
    INLINE bool compare(Lane& apart, Times& a, Times& b) const {
        return fold<Any>(apart, [&](int i) { return a[i] ^ b[i]; });
    }
};

// What every job over members has. Its Work holds a System, and its run(member, work, ...) is resumable.
struct MemberJob : Progress {
    static constexpr bool PAUSES = true;
    int at;  // where run has paused
    View<Lane> spare;
};

// Runs a Job for each member of the launch. Its `run` is also given the arguments.
template <class Job, class... Arguments>
INLINE void run_members(const Parameters& p, const Arguments&... arguments) {
    Model model(p.numbers, p.delays, p.arrays, p.members);
    const Slice& slice = p.slice;
    run_slice<Job>(slice, model.count, [&](Job& job, Team& team, typename Job::Work& work, int base) {
        const Flight flight(model, base);
        System& system = work.system;
#if DRAWN && !SIMD
        model.net.sources = &system.w.sources[0];
#endif
        if (!UNROLLED && !job.at) job.spare = {&system.spare[0]};
        const i64 owner = TEAM ? own_block(slice) / slice.team_blocks : own_thread(slice) / WARP;
        u8* dynamic_scratch = slice.dynamic_scratch + owner * slice.dynamic_bytes;
        const bool others_wait = model.count > own_threads(slice);
        const Member member{team, model, model.net, flight, system, system.w, job.spare, dynamic_scratch, others_wait};
        return job.run(member, work, arguments...);
    });
}
