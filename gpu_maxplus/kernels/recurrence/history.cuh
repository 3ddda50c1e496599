// Where an unrolled recurrence keeps the times that arcs with several tokens carry. All others are in registers.
// The definition is in cpu_reference/recurrence.py.
#include "recurrence/run.cuh"

#if UNROLLED

// How many of the cells before cell J have an arc that carries their times for longer than a cycle
template <int J>
INLINE constexpr int remembered_before(At<J>) {
    int count = 0;
    for (int j = 0; j < J; ++j) {
        bool found = false;
        for (int a = 0; a < ARC_CAPACITY; ++a) found |= SOURCE_OF[a] == j && LAG_OF[a] > 1;
        count += found;
    }
    return count;
}

// Calls f(cell, its number among the remembered cells) for each of those.
template <class F>
INLINE void each_remembered(F&& f) {
    each_cell([&](auto j) {
        constexpr int NUMBER = remembered_before(decltype(j){});
        if constexpr (NUMBER < remembered_before(At<decltype(j){} + 1>{})) f(j, At<NUMBER>{});
    });
}

// Calls f(cell) for each of the others.
template <class F>
INLINE void each_forgotten(F&& f) {
    each_cell([&](auto j) {
        if constexpr (remembered_before(decltype(j){}) == remembered_before(At<decltype(j){} + 1>{})) f(j);
    });
}

#if SHORT_PAST

// The last SHORT_PAST cycles of each remembered cell, in shared memory. No arc has more tokens than that.
struct History {
    static constexpr int MOST_THREADS = 128;  // in a block: BLOCK in backends/grids.py
    static constexpr int THREADS = WARP == 1 || POINTS ? WARP : MOST_THREADS;
    static constexpr int CYCLE_BYTES = THREADS * sizeof(Lane);
    static constexpr int HELD_SHIFT = 9;  // the Plan's lags are in bytes, for the usual case of 2^9 in a cycle
    typedef Lane Memory[remembered_before(At<CELL_CAPACITY>{})][SHORT_PAST * THREADS];
    Rings rings;
    Memory& memory;

    // A cell's time in cycle k, or so many bytes further. One mask wraps the sum, and leaves the thread's own bits.
    INLINE Lane& at(int number, u32 k, int further = 0) const {
        const u32 offset = k * CYCLE_BYTES + thread_in_block() * u32(sizeof(Lane)) + further;
        return *(Lane*)((u8*)memory[number] + (offset & (SHORT_PAST * CYCLE_BYTES - 1)));
    }

    // Takes over from the rings, after cycle k.
    INLINE void load(u32 k) const {
        ROLLED
        for (u32 back = 0; back < SHORT_PAST; ++back)
            each_remembered([&](auto j, int number) { at(number, k - back) = rings.at(j, k - back); });
    }

    // Hands back to the rings. One may be twice as long, and with `whole` its older places get times too.
    INLINE void save(u32 k, bool whole) const {
        ROLLED
        for (int back = (whole ? 2 : 1) * SHORT_PAST - 1; back >= 0; --back)
            each_remembered([&](auto j, int number) { rings.at(j, k - back) = at(number, k - back); });
    }

    template <int J>
    INLINE Lane sent(int a, At<J>, u32 k) const {
        const int held = rings.plan.held_lags[a];
        const int further = CYCLE_BYTES == 1 << HELD_SHIFT ? held : (held >> HELD_SHIFT) * CYCLE_BYTES;
        return at(At<remembered_before(At<J>{})>{}, k, further);
    }

    INLINE void keep(Times& now, u32 k) const {
        each_remembered([&](auto j, int number) { at(number, k) = now[j]; });
    }
};

#else

// Longer histories stay in the rings.
struct History {
    typedef u8 Memory;
    Rings rings;
    Memory& unused;

    INLINE void load(u32) const {}
    INLINE void save(u32, bool) const {}
    template <int J>
    INLINE Lane sent(int a, At<J> j, u32 k) const {
#if TOKENS
        return rings.at(j, k + rings.plan.held_lags[a]);
#else
        return Lane{};  // no arc of a matrix has several tokens
#endif
    }
    INLINE void keep(Times& now, u32 k) const {
        each_remembered([&](auto j, int) { rings.at(j, k) = now[j]; });
    }
};

#endif
#endif
