// The arguments that every kernel over members takes, and the members that a thread has in flight.
#include "core/network.cuh"
#include "core/philox.cuh"

// An entry of an alias table, which should fit in a cache even where times need 64 bits.
#if WIDE_TABLES
typedef u64 Entry;
#else
typedef u32 Entry;
#endif

// The launcher reads these declarations, and fills their fields by name.
struct Sampler {
    i64 kind;  // a SamplerKind, which only generic programs read here
    i64 low, count, step;
    i64 span, reject;  // integers: the joint range of one word's draws, and 2^32 mod span
    i64 lookup;  // its Lookup, or if it is varied its first
    i64 items, shift;  // varied: where its Items start, and the shift of their gains
};

// An alias table. Each row has a word with the row that stands in for it, and in its low `shift` bits the threshold.
// The rows' values follow. Those of `even` rows from `first` on are base + row * stride, which saves a second read.
struct Lookup {
    i64 words, values, shift, first, even, base, stride;
};

// One draw of cpu_reference.draws.Varied.
struct Item {
    i64 which, gain, bias, step, offset;
};

struct Numbers {
    i64 cells, arcs, most_inputs, most_awaited, scale, odd_scale, burn_in, steps, state_chance, rule_chance, rule_size;
    i64 lags, own_draws, circuit_arcs, circuit_length, heaviest, last_stop, moments, margin, both_ways;
    Sampler xi, tau, tau_self, own, gaps;
};

// The launch covers members first .. first + count - 1, or first + todo[0 .. count - 1].
#define MODEL_PARAMETERS                                                                                  \
    const i64 *numbers, const i32 *starts, const i32 *sources, const i32 *ranks, const i32 *order,        \
        const i32 *tokens, const i32 *circuit, const Value *fixed, const Value *x0, const Entry *tables,  \
        const i64 *lookups, const i64 *items, const i64 *given, const i32 *cut, u64 seed, u64 first,      \
        const i32 *todo, i32 count, i64 step_limit, i32 packs
#define MODEL_ARGUMENTS                                                                                      \
    Model{*(const Numbers*)numbers, net_of(*(const Numbers*)numbers, starts, sources), ranks, order, tokens, \
          circuit, fixed, x0, tables, (const Lookup*)lookups, (const Item*)items, given, cut, seed, first,   \
          todo, count, step_limit, bool(packs)}

INLINE Net net_of(const Numbers& n, const i32* starts, const i32* sources) {
    return {i32(n.cells), i32(n.arcs), i32(n.most_inputs), starts, sources};
}

struct Model {
    const Numbers& numbers;
    Net net;
    const i32 *ranks, *order, *tokens;
    const i32* circuit;  // the arcs of a circuit that is likely to be critical, or null
    const Value *fixed, *x0;
    const Entry* tables;
    const Lookup* lookups;
    const Item* items;
    const i64* given;  // the weights, a row for each member
    const i32* cut;  // which arcs are left out; a row for each member if networks are drawn
    Keys keys;
    u64 first;
    const i32* todo;
    int count;
    i64 step_limit;  // the most steps that a search may take
    bool packs;  // another pass like this one follows, in which the members that this one leaves are packed together

    INLINE Value length(int a) const { return TOKENS ? tokens[a] : 1; }
};

struct Flight {
    Source source;
    Word slot;  // each lane's row in the results; spare lanes repeat the last
    int used;
    bool whole;  // all lanes are in use, on consecutive rows

    INLINE Flight(const Model& model, int base) {
        const i32* todo = model.todo;
        const int count = model.count;
        used = smaller(count - base, int(IN_FLIGHT)), whole = !todo && used == LANES;
        UNROLL
        for (int lane = 0; lane < LANES; ++lane) set(slot, lane, lane % IN_FLIGHT);
        slot = smaller(slot + u32(base), Word{} + u32(count - 1));
        if (todo)
            for (int lane = 0; lane < LANES; ++lane) set(slot, lane, todo[get(slot, lane)]);
        const Word low = slot + u32(model.first), high = Word{} + u32(model.first >> 32);
        source = {&model.keys, low, select(low < slot, high + 1u, high)};
    }

    template <class T>
    INLINE void write(T* column, Lane values) const {
        if (!column) return;
        if (whole) return store(column + get(slot, 0), values);
        for (int lane = 0; lane < used; ++lane) column[get(slot, lane)] = get(values, lane);
    }
};
