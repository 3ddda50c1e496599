// Rings on the host's vectors. If their times fit in 16 bits they are folded, so that a lane holds two cells: i and
// i + OFFSET. A vector then steps twice as many cells. On a ring of odd length the middle cell is held twice.
//
// The definition is in cpu_reference/graph.py.
#include "core/weights.cuh"

#if HALVES && VECTOR_BYTES
typedef short Halves __attribute__((vector_size(VECTOR_BYTES)));
INLINE Halves pair(Lane low, Lane high) { return (Halves)(((Word)low & 0xFFFF) | (Word)high << 16); }
#endif

#if HALVES && UNROLLED && VECTOR_BYTES
// A small ring, whose rows are registers
struct FoldedRing {
    static constexpr int OFFSET = CELL_CAPACITY / 2, LENGTH = CELL_CAPACITY - OFFSET, LEFT = DEGREE / 2;
    struct Row {
        Halves cells[LENGTH];
    };
    Halves weights[LENGTH][DEGREE];

    static constexpr int around(int i) { return (i + CELL_CAPACITY) % CELL_CAPACITY; }

    template <int I>
    static INLINE Lane cell(const Row& x) {
        if constexpr (I < LENGTH) return (Lane)x.cells[I];
        else return (Lane)x.cells[I - OFFSET] >> 16;
    }

    INLINE FoldedRing(Weights& w) {
        repeat<0, LENGTH * DEGREE>([&](auto place) {
            constexpr int i = decltype(place){} / DEGREE, slot = decltype(place){} % DEGREE, j = i + slot - LEFT;
            constexpr int low = arc_between(At<around(j)>{}, At<i>{});
            constexpr int high = arc_between(At<around(j + OFFSET)>{}, At<i + OFFSET>{});
            weights[i][slot] = pair(w[low], w[high]);
        });
    }

    static INLINE Row of(Times& x) {
        Row row;
        repeat<0, LENGTH>([&](int i) { row.cells[i] = pair(x[i], x[i + OFFSET]); });
        return row;
    }

    INLINE void advance(Row& x) const {
        Halves sent[LENGTH + DEGREE - 1];
        repeat<0, LENGTH + DEGREE - 1>([&](auto place) {
            constexpr int j = decltype(place){} - LEFT;
            if constexpr (0 <= j && j < LENGTH) sent[place] = x.cells[j];
            else sent[place] = pair(cell<around(j)>(x), cell<around(j + OFFSET)>(x));
        });
        repeat<0, LENGTH>([&](int i) {
            Halves time = weights[i][0] + sent[i];
            repeat<1, DEGREE>([&](int slot) { time = larger(time, weights[i][slot] + sent[i + slot]); });
            x.cells[i] = time;
        });
    }

    INLINE void compare(Lane& apart, const Row& a, const Row& b) const {
        apart = Lane{};
        repeat<0, LENGTH>([&](int i) { apart |= (Lane)(a.cells[i] ^ b.cells[i]); });
    }
};
#endif

#if BAND && SIMD && VECTOR_BYTES
// A long ring, whose rows are in memory. Each has margins that repeat the cells beyond the seam, so that all cells step
// alike.
struct LongRing {
#if HALVES
    typedef Halves Cell;
#else
    typedef Lane Cell;
#endif
    static constexpr int LEFT = BAND / 2, RIGHT = (BAND - 1) / 2;
    struct Rows {
        Cell weights[CELL_CAPACITY][BAND], x[2][CELL_CAPACITY + BAND];  // x(k) is in row k % 2, after the left margin
    };
    int offset, length;

    static INLINE bool suits(const Net& net) { return net.cells >= 2 * BAND; }

    INLINE void start(const Net& net, Weights& w, Times x, Rows& r) {
        offset = HALVES ? net.cells / 2 : 0;
        length = net.cells - offset;
        auto weight = [&](int i, int slot) {
            if (i >= LEFT && i < net.cells - RIGHT) return w[i * BAND + slot];
            int a = i * BAND;
            while (net.source(a) != (i + slot - LEFT + net.cells) % net.cells) ++a;
            return w[a];
        };
        for (int i = 0; i < length; ++i) {
            r.x[0][LEFT + i] = r.x[1][LEFT + i] = cell_of(x[i], x[i + offset]);
            for (int slot = 0; slot < BAND; ++slot)
                r.weights[i][slot] = cell_of(weight(i, slot), weight(i + offset, slot));
        }
    }

    // Puts x(k + 1) in the place of x(k - 1). Returns other than 0 in the lanes in which those two differ.
    INLINE Lane advance(Rows& r, int k) const {
        Cell *const now = r.x[k & 1] + LEFT, *const next = r.x[~k & 1] + LEFT, apart{};
        const i64 length = this->length, offset = this->offset;
        auto across = [](Cell one, Cell other) { return HALVES ? cell_of((Lane)one >> 16, (Lane)other) : one; };
        repeat<1, LEFT + 1>([&](int j) { now[-j] = across(now[length - j], now[HALVES ? offset - j : 0]); });
        repeat<0, RIGHT>([&](int j) { now[length + j] = across(now[HALVES ? length - offset + j : j], now[j]); });
        _Pragma("GCC unroll 2")
        for (i64 i = 0; i < length; ++i) {
            Cell time = r.weights[i][0] + now[i - LEFT];
            repeat<1, BAND>([&](int slot) { time = larger(time, r.weights[i][slot] + now[i + slot - LEFT]); });
            apart |= time ^ next[i];
            next[i] = time;
        }
        return (Lane)apart;
    }

    // Other than 0 in the lanes in which the last step changed a time
    INLINE Lane moves(Rows& r) const {
        Cell apart{};
        for (int i = LEFT; i < LEFT + length; ++i) apart |= r.x[0][i] ^ r.x[1][i];
        return (Lane)apart;
    }

    static INLINE Cell cell_of(Lane low, Lane high) {
#if HALVES
        return pair(low, high);
#else
        return low;
#endif
    }
};
#define LONG_RING 1
#endif
