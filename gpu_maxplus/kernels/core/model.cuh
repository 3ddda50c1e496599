// The model that every kernel over members reads, and the members that a thread has in flight.
//
// The structures that no file defines, such as Numbers, are generated from kernels/parameters.py.
#include "core/network.cuh"
#include "core/philox.cuh"

struct Model : ModelArrays, Members {
    const Numbers& numbers;
    const Delays& delays;
    Net net;
    Keys keys;

    INLINE Model(const Numbers& n, const Delays& delays, const ModelArrays& arrays, const Members& members)
        : ModelArrays(arrays), Members(members), numbers(n), delays(delays),
          net{i32(n.cells), i32(n.arcs), i32(n.most_inputs), arrays.starts, arrays.sources}, keys(delays.keys) {}

    // The tokens on arc a
    INLINE Value length(int a) const { return TOKENS ? tokens[a] : 1; }
};

struct Flight {
    Source source;
    Word slot;  // each lane's row in the results; spare lanes repeat the last
    int used;  // how many lanes hold a member
    bool whole;  // whether all lanes are in use, on consecutive rows

    // Takes up the members from place `base` of the launch on.
    INLINE Flight(const Model& model, int base) {
        const i32* todo = model.todo;
        const int count = model.count;
        used = smaller(count - base, int(IN_FLIGHT));
        whole = !todo && used == LANES;
        UNROLL
        for (int lane = 0; lane < LANES; ++lane) set(slot, lane, lane % IN_FLIGHT);
        slot = smaller(slot + u32(base), Word{} + u32(count - 1));
        if (todo)
            for (int lane = 0; lane < LANES; ++lane) set(slot, lane, todo[get(slot, lane)]);
        const Word low = slot + u32(model.first), high = Word{} + u32(model.first >> 32);
        source = {&model.keys, low, select(low < slot, high + 1u, high)};
        if (__builtin_expect(model.listed != nullptr, 0)) {
            for (int lane = 0; lane < LANES; ++lane) {
                const u64 number = model.listed[get(slot, lane)];
                set(source.low, lane, u32(number));
                set(source.high, lane, u32(number >> 32));
            }
        }
    }

    // Writes each lane's value to its row of a column, unless the column is null.
    template <class T>
    INLINE void write(T* column, Lane values) const {
        if (!column) return;
        if (whole) {
            store(column + get(slot, 0), values);
            return;
        }
        for (int lane = 0; lane < used; ++lane) column[get(slot, lane)] = get(values, lane);
    }
};
