// Loops over a network, and the rows that they work on.
//
// With UNROLLED every loop unrolls and rows are registers. Otherwise the network is read from memory, and rows are
// scratch memory.
#include "core/lanes.cuh"

// ε. Finite ticks stay within a quarter of it, so ε + ε fits and stays apart.
constexpr Value EPS = WIDE_EPS >> (64 - 8 * sizeof(Value));
template <class T>
INLINE auto is_finite(T ticks) { return ticks > EPS / 2; }

// The threads of a warp interleave their rows, so that their accesses coalesce. A team has rows of its own.
constexpr int STRIDE = UNROLLED || TEAM ? 1 : WARP;

template <class T, i64 SIZE>
struct Row {
    T items[SIZE][STRIDE];
    INLINE T& operator[](i64 i) { return items[i][thread_in_block() % STRIDE]; }
};

typedef Row<Lane, CELL_CAPACITY> CellRow;
typedef Row<Lane, ARC_CAPACITY> ArcRow;
typedef Row<i32, CELL_CAPACITY> IndexRow;

// A view of a row, from one of its items on
template <class T>
using View = Strided<T, STRIDE>;

// A member's row in a table of the launcher's, which interleaves those too (backends/interleaving.py).
template <class T>
INLINE auto member_row(T* table, u32 slot, i64 width) { return row_of<TEAM ? 1 : WARP>(table, slot, width); }

struct Net {
    int cells, arcs;
    int most_inputs;
    const i32 *starts, *sources;
    INLINE int start(int i) const { return DEGREE ? i * DEGREE : starts[i]; }
    INLINE int inputs(int i) const { return DEGREE ? DEGREE : starts[i + 1] - starts[i]; }
    INLINE int widest() const { return DEGREE ? DEGREE : most_inputs; }
    INLINE int source(int a) const { return singly(sources[DRAWN ? i64(a) * STRIDE : a]); }
};

#if UNROLLED

constexpr int START_OF[] = {STARTS}, SOURCE_OF[] = {SOURCES};

// The number of the arc j → i, or -1 if there is none
template <int J, int I>
INLINE constexpr int arc_between(At<J>, At<I>) {
    for (int a = START_OF[I]; a < START_OF[I + 1]; ++a)
        if (SOURCE_OF[a] == J) return a;
    return -1;
}

// A time for each cell, as a job holds it: the registers themselves, or a view that is cheap to swap.
typedef CellRow Times;
INLINE void keep_in(CellRow&, Times&) {}

template <class F>
INLINE void each_cell(F&& f) { repeat<0, CELL_CAPACITY>(f); }

template <int FIRST, class F, int... K>
INLINE void each_arc(Indices<K...>, F& f) { (f(At<FIRST + K>{}, At<SOURCE_OF[FIRST + K]>{}, K == 0), ...); }

// Calls f(arc, source, whether it is the first) for each input of a cell.
template <int I, class F>
INLINE void each_input(const Net&, At<I>, F&& f) {
    each_arc<START_OF[I]>(typename Upto<START_OF[I + 1] - START_OF[I]>::List{}, f);
}

template <int I>
INLINE int inputs_of(const Net&, At<I>) { return At<START_OF[I + 1] - START_OF[I]>{}; }
template <int A>
INLINE auto source_of(const Net&, At<A>) { return At<SOURCE_OF[A]>{}; }

#else

INLINE int inputs_of(const Net& net, int i) { return net.inputs(i); }
INLINE int source_of(const Net& net, int a) { return net.source(a); }

typedef View<Lane> Times;
INLINE void keep_in(CellRow& row, Times& x) { x.first = &row[0]; }

// A cell of a ring whose inputs do not cross the seam, so that they need no look-up.
struct Inner {
    int cell;
    INLINE operator int() const { return cell; }
};

template <class F>
INLINE void each_input(const Net&, Inner i, F&& f) {
    repeat<0, BAND>([&](int k) { f(i * BAND + k, i + k - BAND / 2, k == 0); });
}

template <class F>
INLINE void each_input(const Net& net, int i, F&& f) {
    const int first = net.start(i), end = first + net.inputs(i);
    if (first == end) return;
    f(first, net.source(first), true);
    ROLLED
    for (int a = first + 1; a < end; ++a) f(a, net.source(a), false);
}

#endif
