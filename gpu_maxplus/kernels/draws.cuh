// A member's network and arc weights.
//
// Settings: XI, TAU and TAU_SELF say how each delay is drawn (a SamplerKind, or 1 .. 8 integers to a word).
// STEPPED: some integers are more than a tick apart. FIXED: an array adds to the weights.
// GIVEN: the weights are the user's. DRAWN: 1 draws the network, 2 with cell i - 1 as an input of cell i.
#include "model.cuh"

enum SamplerKind { ABSENT = -1, CONSTANT = 0, TABLE = 9 };

// put(i, value - sampler.low) for `count` draws.
template <int KIND, int COUNT, class F>
INLINE void sample(const Model& model, const Sampler& sampler, const Source& source, Stream stream, u32 cycle,
                   int count, F&& put) {
    if constexpr (KIND == CONSTANT) {
        count_to<COUNT>(count, [&](int i) { put(i, Lane{}); });
    } else {
        constexpr int PER_WORD = KIND == TABLE ? 1 : KIND, PER_BLOCK = 4 * PER_WORD;
        if (UNROLLED) count = COUNT;
        const u32 range = sampler.count, span = sampler.span, reject = sampler.reject, shift = sampler.shift;
        const Value step = sampler.step;
        const Value* table = model.tables + sampler.table;
        auto draw_block = [&](int index) {
            Word words[4];
            source.block(words, stream, index, cycle);
            if constexpr (KIND != TABLE) {
                auto biased = [&] {
                    Word least = words[0] * span;
                    repeat<1, 4>([&](int j) {
                        if (index * PER_BLOCK + j * PER_WORD < count) least = smaller(least, words[j] * span);
                    });
                    return any_of(least < reject);
                };
                for (u32 attempt = 1; __builtin_expect(biased(), 0); ++attempt) {
                    Word again[4];
                    source.block(again, stream, index, cycle, attempt);
                    repeat<0, 4>([&](int j) { words[j] = select(words[j] * span < reject, again[j], words[j]); });
                }
            }
            repeat<0, PER_BLOCK>([&](int place) {
                const int i = index * PER_BLOCK + place;
                if (i >= count) return;
                Word& word = words[place / PER_WORD];
                if constexpr (KIND == TABLE) {
                    const Word row = (word >> shift) * 3u;
                    const Lane threshold = gather(table, row);
                    const Lane below = gather(table + 1, row), above = gather(table + 2, row);
                    put(i, select(to_lane(word & ((1u << shift) - 1)) < threshold, below, above));
                } else {
                    Word digit;
                    multiply(word, range, digit, word);
                    put(i, STEPPED ? to_lane(digit) * step : to_lane(digit));
                }
            });
        };
        // A GPU's registers need constant indices. On the host, unrolling many blocks only slows the build.
        constexpr int BLOCKS = (COUNT + PER_BLOCK - 1) / PER_BLOCK;
        if constexpr (UNROLLED && (WARP > 1 || BLOCKS <= 2))
            repeat<0, BLOCKS>(draw_block);
        else
            for (int index = 0; index * PER_BLOCK < count; ++index) draw_block(index);
    }
}

struct Weights {
    ArcRow arcs;
    CellRow xi;
    Row<Lane, TAU_SELF == ABSENT ? 1 : CELL_ROOM> tau_self;
    Row<i32, DRAWN ? ARC_ROOM : 1> sources;

    INLINE Lane& operator[](int a) { return arcs[a]; }

    // Points the model at this member's own network, if it has one.
    INLINE void draw_network(Model& model, const Source& source) {
#if DRAWN
        const int cells = model.net.cells;
        for (int i = 0; i < cells; ++i) {
            for (int slot = 0; slot < DEGREE; ++slot) {
                int pick = DRAWN == 2 && slot == 0 ? (i + cells - 1) % cells
                                                   : source.below(cells - slot, NETWORK_STREAM, i, slot);
                int a = i * DEGREE;
                for (; a < i * DEGREE + slot && pick >= sources[a]; ++a) ++pick;
                for (int b = i * DEGREE + slot; b > a; --b) sources[b] = sources[b - 1];
                sources[a] = pick;
            }
        }
        model.net.sources = &sources[0];
#endif
    }

    INLINE void draw(const Model& model, const Flight& flight, u32 cycle) {
        const Net& net = model.net;
        const Numbers& n = model.numbers;
        const Source& source = flight.source;
        if constexpr (GIVEN) {
            count_to<ARC_ROOM>(net.arcs, [&](int a) {
                for (int lane = 0; lane < LANES; ++lane)
                    set(arcs[a], lane, model.given[i64(get(flight.slot, lane)) * net.arcs + a]);
            });
        } else {
            const Value low = n.xi.low + n.tau.low, self_low = n.tau_self.low - n.tau.low;
            sample<XI, CELL_ROOM>(model, n.xi, source, XI_STREAM, cycle, net.cells,
                                  [&](int i, Lane value) { xi[i] = value + low; });
            sample<TAU, ARC_ROOM>(model, n.tau, source, TAU_STREAM, cycle, net.arcs,
                                  [&](int a, Lane value) { arcs[a] = value; });
            if constexpr (TAU_SELF != ABSENT)
                sample<TAU_SELF, CELL_ROOM>(model, n.tau_self, source, TAU_SELF_STREAM, cycle, net.cells,
                                            [&](int i, Lane value) { tau_self[i] = value + self_low; });
            each_cell(net, [&](auto i) {
                each_input(net, i, [&](int a, int j, bool) {
                    arcs[a] = xi[i] + (TAU_SELF != ABSENT && j == i ? tau_self[i] : arcs[a]);
                    if (FIXED) arcs[a] += model.fixed[a];
                });
            });
        }
    }
};
