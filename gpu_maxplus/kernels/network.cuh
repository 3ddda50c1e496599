// Loops over a network, and the rows that they work on.
//
// With UNROLLED, the settings CELLS, ARCS, STARTS and SOURCES fix the network, every loop unrolls and rows
// are registers. Otherwise the network is read from memory, and rows are scratch memory with room for
// CELL_ROOM cells and ARC_ROOM arcs. DEGREE is every cell's number of inputs, or 0 if that varies.
#include "lanes.cuh"

constexpr i64 EPS = -(1LL << 62);  // ε; finite ticks stay within ±2^60, so ε + ε fits and stays apart
INLINE bool is_finite(i64 ticks) { return ticks > EPS / 2; }

template <int V>
struct At {
    INLINE constexpr operator int() const { return V; }
};

// Upto<N>::List is Indices<0, ..., N - 1>. NVRTC has no <utility>.
template <int... I>
struct Indices {};
template <int N, int... I>
struct Upto : Upto<N - 1, N - 1, I...> {};
template <int... I>
struct Upto<0, I...> {
    typedef Indices<I...> List;
};

template <int FROM, class F, int... I>
INLINE void repeat(Indices<I...>, F& f) { (f(At<FROM + I>{}), ...); }
template <int FROM, int TO, class F>
INLINE void repeat(F&& f) { repeat<FROM>(typename Upto<TO - FROM>::List{}, f); }

// The threads of a warp interleave their rows, so that their accesses coalesce.
constexpr int STRIDE = UNROLLED || SOLITARY ? 1 : WARP;

template <class T, i64 SIZE>
struct Row {
    T items[SIZE][STRIDE];
    INLINE T& operator[](i64 i) { return items[i][thread_in_block() % STRIDE]; }
};

typedef Row<Lane, CELL_ROOM> CellRow;
typedef Row<Lane, ARC_ROOM> ArcRow;
typedef Row<i32, CELL_ROOM> IndexRow;

// Lets the launcher size scratch memory by the compiler's own layout.
#define EXPORT_SCRATCH_SIZE(Work) \
    KERNEL scratch_size(i64* bytes) { *bytes = UNROLLED ? 0 : sizeof(Work); }

struct Net {
    int cells, arcs;
    const i32 *starts, *sources, *ranks;
    INLINE int start(int i) const { return DEGREE ? i * DEGREE : starts[i]; }
    INLINE int source(int a) const { return sources[DRAWN ? i64(a) * STRIDE : a]; }
};

#if UNROLLED

constexpr int START_OF[] = {STARTS}, SOURCE_OF[] = {SOURCES};

#define OWN_WORK(Work, work, scratch) Work work

// f(i) for i below `count`, which equals COUNT wherever loops unroll.
template <int COUNT, class F>
INLINE void count_to(int, F&& f) { repeat<0, COUNT>(f); }

template <int FIRST, class F, int... K>
INLINE void each_arc(Indices<K...>, F& f) { (f(FIRST + K, At<SOURCE_OF[FIRST + K]>{}, K == 0), ...); }

// f(arc, source, is it the first?) for the inputs of a cell.
template <int I, class F>
INLINE void each_input(const Net&, At<I>, F&& f) {
    each_arc<START_OF[I]>(typename Upto<START_OF[I + 1] - START_OF[I]>::List{}, f);
}

#else

#define OWN_WORK(Work, work, scratch) Work& work = ((Work*)scratch)[thread_index() / STRIDE]

template <int COUNT, class F>
INLINE void count_to(int count, F&& f) {
    ROLLED
    for (int i = 0; i < count; ++i) f(i);
}

template <class F>
INLINE void each_input(const Net& net, int i, F&& f) {
    const int first = net.start(i), end = DEGREE ? first + DEGREE : net.start(i + 1);
    if (first == end) return;
    f(first, net.source(first), true);
    ROLLED
    for (int a = first + 1; a < end; ++a) f(a, net.source(a), false);
}

#endif

template <class F>
INLINE void each_cell(const Net& net, F&& f) { count_to<CELL_ROOM>(net.cells, f); }

template <class To, class From>
INLINE void copy(const Net& net, To& to, From& from) {
    each_cell(net, [&](auto i) { to[i] = from[i]; });
}

// The lanes in which two rows are equal.
INLINE auto same(const Net& net, CellRow& a, CellRow& b) {
    Lane differences{};
    each_cell(net, [&](auto i) { differences |= a[i] ^ b[i]; });
    return differences == 0;
}

INLINE Lane latest(const Net& net, CellRow& x) {
    Lane top = x[0];
    each_cell(net, [&](auto i) { top = larger(top, x[i]); });
    return top;
}
