// A small ring whose times fit in 16 bits, folded so that a lane holds two cells: i and i + OFFSET. The host's vectors
// then step twice as many cells. On a ring of odd length the middle cell is held twice.
//
// The definition is in cpu_reference/graph.py.
#include "core/draws.cuh"

#if HALVES && VECTOR_BYTES
struct FoldedRing {
    typedef short Halves __attribute__((vector_size(VECTOR_BYTES)));
    static constexpr int OFFSET = CELL_ROOM / 2, LENGTH = CELL_ROOM - OFFSET, LEFT = DEGREE / 2;
    struct Row {
        Halves cells[LENGTH];
    };
    Halves weights[LENGTH][DEGREE];

    static constexpr int around(int i) { return (i + CELL_ROOM) % CELL_ROOM; }
    static INLINE Halves pair(Lane low, Lane high) { return (Halves)(((Word)low & 0xFFFF) | (Word)high << 16); }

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
