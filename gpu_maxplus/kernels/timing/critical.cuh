// Counts the members in which each arc is critical.
// The definition is in cpu_reference/timing.py.
#include "core/member.cuh"
#include "timing/components.cuh"

// An arc has SHARDS counts, one for each lane. A GPU's threads spread over them, since atomics on one address queue.
// If networks are drawn, each pair of cells has one count.
struct Tally {
    static constexpr int SHARDS = 16;
    i32* counts;

    INLINE void add(const Net& net, int i, int a) const {
        fetch_add(counts + (DRAWN ? i64(i) * net.cells + net.source(a) : i64(a) * SHARDS + thread_index() % SHARDS), 1);
    }

    template <class Mask>
    INLINE void add(const Member& m, int a, Mask critical) const {
        if constexpr (LANES == 1) {
            if (any_of(critical)) add(m.net, 0, a);
        } else {
            Lane lanes;
            UNROLL
            for (int lane = 0; lane < LANES; ++lane) set(lanes, lane, lane);
            const Lane ones = select(critical & (lanes < Value(m.flight.used)), splat(1), Lane{});
            for (int lane = 0; lane < LANES; ++lane) counts[i64(a) * SHARDS + lane] += get(ones, lane);
        }
    }
};

// Counts one member's critical arcs, in one thread: the tight arcs that lie on a circuit of tight arcs. It is
// resumable.
struct TightCircuits {
    int at;

    template <class Tight>
    INLINE bool count(Thread& team, const Net& net, Components& parts, Components::Rows& r, Tally tally,
                      Tight&& tight) {
        RESUME(team, at)
        AWAIT(parts.find(team, net, r, tight));
        AWAIT(team.in_order(net.cells, [&](int i) {
            each_input(net, i, [&](int a, int j, bool) {
                if (r.label[i] == r.label[j] && tight(i, a)) tally.add(net, i, a);
            });
            return 1 + net.inputs(i);
        }));
        FINISH;
    }
};
