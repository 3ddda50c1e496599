// A sampler's draws, from the words of the random stream.
// The definition is in cpu_reference/samplers.py.
#include "core/model.cuh"
#include "core/team.cuh"

enum Method { CONSTANT = 0, TABLE = 9, VARIED = 10, ANY_METHOD = 11 };  // 1 to 8: so many integers from each word

// The value that a random word picks from an alias table
template <class W>
INLINE auto look_up(const Lookup& table, W word) {
    const u32 shift = table.shift, low = table.low;
    const W entry = gather(table.words, word >> shift);
    W row;
    if constexpr (WARP > 1) {  // one instruction puts the threshold beside the word's own high bits
        row = shifted_unless_below(word, word ^ ((word ^ entry) & low), entry, shift);
    } else if constexpr (sizeof(W) > 4) {
        row = select(is_below(word & low, entry & low), word, entry) >> shift;
    } else {  // `select` on one word of the host would branch
        const W beyond = 0u - (((entry & low) - 1 - (word & low)) >> 31);
        row = (word ^ ((word ^ entry) & beyond)) >> shift;
    }
    if (__builtin_expect(any_of(row - table.first >= table.even), 0)) return gather(table.values, row);
    return convert<Entry>(row) * Entry(STEPPED ? table.stride : 1) + table.base;
}

// (drawn * gain + bias) / 2^shift, rounded down
template <class E>
INLINE E scaled(E drawn, const Item& item, u32 shift) {
#if WIDE_TABLES
    return (drawn * item.gain + u64(item.bias)) >> shift;
#else
    return multiply_add_shift(drawn, item.gain, item.bias, shift);
#endif
}

// Draw i of a VARIED sampler, from the value that read(table) takes from its table
template <class Read>
INLINE Lane varied_by(const Sampler& sampler, int i, u32 shift, Read read) {
#if HELD_ITEMS
    const Item& item = sampler.held[i].item;
    const Lookup& table = sampler.held[i].table;
#else
    const Item& item = sampler.items[i];
    const Lookup& table = sampler.tables[item.which];
#endif
    const Lane steps = to_lane(scaled(read(table), item, shift));
    return steps * Value(STEPPED ? item.step : 1) + Value(item.offset);
}

INLINE Lane varied(const Sampler& sampler, int i, Word word, u32 shift) {
    return varied_by(sampler, i, shift, [word](const Lookup& table) { return look_up(table, word); });
}

// As `sample`, for a sampler whose kind is known only now. It is short code, to be built quickly.
template <class F>
INLINE void sample_any(const Sampler& sampler, const Source& source, Stream stream, Cycles cycle,
                       int from, int to, F put) {
    const int method = sampler.method, per_word = method >= TABLE ? 1 : method;
    const u32 span = sampler.span, reject = sampler.reject;
    if (method <= CONSTANT) return Team::spread(from, to, [&](int i) { put(i, Lane{}); });
    Team::spread(from / (4 * per_word), (to + 4 * per_word - 1) / (4 * per_word), [&](int index) {
        Word words[4] = {}, fresh[4];
        auto biased = [&](int j) { return words[j] * span < reject; };
        for (u32 attempt = 0; !attempt || any_of(biased(0) | biased(1) | biased(2) | biased(3)); ++attempt) {
            source.block(fresh, stream, u32(index), cycle, attempt);
            repeat<0, 4>([&](int j) { words[j] = attempt ? select(biased(j), fresh[j], words[j]) : fresh[j]; });
        }
        ROLLED
        for (int i = 4 * per_word * index, left = per_word; i < smaller(4 * per_word * (index + 1), to); ++i) {
            Word digit{};
            if (method < TABLE) multiply(words[0], u32(sampler.count), digit, words[0]);
            if (i >= from)
                put(i, method < TABLE    ? to_lane(digit) * Value(sampler.step)
                       : method == TABLE ? to_lane(look_up(sampler.table, words[0]))
                                       : varied(sampler, i, words[0], sampler.shift));
            --left;
            if (!left) {  // the word is used up
                words[0] = words[1];
                words[1] = words[2];
                words[2] = words[3];
                left = per_word;
            }
        }
    });
}

// Calls put(i, value - sampler.low) for the draws from .. to - 1, which a block's threads partition. Where loops
// unroll, it always makes all COUNT draws.
template <int METHOD, int COUNT, class F>
INLINE void sample(const Sampler& sampler, const Source& source, Stream stream, Cycles cycle,
                   int from, int to, F put) {
    if (UNROLLED) {
        from = 0;
        to = COUNT;
    }
    if constexpr (METHOD == ANY_METHOD) {
        sample_any(sampler, source, stream, cycle, from, to, put);
    } else if constexpr (METHOD == CONSTANT && UNROLLED) {
        repeat<0, COUNT>([&](int i) { put(i, Lane{}); });
    } else if constexpr (METHOD == CONSTANT) {
        Team::spread(from, to, [&](int i) { put(i, Lane{}); });
    } else {
        constexpr int PER_WORD = METHOD >= TABLE ? 1 : METHOD, PER_BLOCK = 4 * PER_WORD;
        const u32 range = sampler.count, span = sampler.span, reject = sampler.reject, shift = sampler.shift;
        const Value step = sampler.step;
        const Lookup own = METHOD == TABLE ? sampler.table : Lookup{};
        // The words of block `index`. The first `wanted` draws that are cut from them have no bias.
        auto draw_words = [&](auto& words, auto index, int wanted) {
            source.block(words, stream, index, cycle);
            auto biased = [&] {
                auto least = words[0] * span;
                repeat<1, 4>([&](int j) {
                    if (!UNROLLED || j * PER_WORD < wanted) least = smaller(least, words[j] * span);
                });
                return any_of(least < reject);
            };
            for (u32 attempt = 1; METHOD < TABLE && __builtin_expect(biased(), 0); ++attempt) {
                decltype(words[0] * span) fresh[4];
                source.block(fresh, stream, index, cycle, attempt);
                repeat<0, 4>([&](int j) { words[j] = select(words[j] * span < reject, fresh[j], words[j]); });
            }
        };
        // Calls put(place, an entry of the table or a number of steps) for each draw of a block.
        auto cut = [&](auto& words, auto&& put) {
            repeat<0, 4>([&](auto j) {
                if constexpr (METHOD == TABLE) {
                    put(j, look_up(own, words[j]));
                } else {
                    auto rest = spread_out(words[j]);
                    auto digit = words[j];
                    repeat<0, PER_WORD>([&](int k) {
                        multiply(rest, range, digit, rest);
                        put(j * PER_WORD + k, digit);
                    });
                }
            });
        };
        auto value = [step](auto drawn) { return STEPPED && METHOD != TABLE ? to_lane(drawn) * step : to_lane(drawn); };
#if VECTOR_BYTES && TEAM  // the host's lanes draw one member's blocks side by side
        constexpr int VECTORS = METHOD == TABLE ? 8 : 1;  // reads of the table overlap if they come one after another
        constexpr int PER_VECTOR = WORDS * PER_BLOCK;
        for (int index = from / PER_BLOCK; METHOD != VARIED && index * PER_BLOCK < to; index += VECTORS * WORDS) {
            const int first = index * PER_BLOCK, end = smaller(first + VECTORS * PER_VECTOR, to);
            const int vectors = VECTORS == 1 ? 1 : (end - first + PER_VECTOR - 1) / PER_VECTOR;
            Words words[VECTORS][4], indices;
            UNROLL
            for (int lane = 0; lane < WORDS; ++lane) indices[lane] = lane;
            for (int n = 0; n < vectors; ++n) draw_words(words[n], indices + u32(index + n * WORDS), PER_BLOCK);
            decltype(convert<Entry>(indices)) by_place[PER_BLOCK];
            decltype(+by_place[0][0]) in_order[VECTORS * PER_VECTOR];
            // The compiler makes vectors of the loops over lanes and draws, the first by shuffles.
            for (int n = 0; n < vectors; ++n) {
                cut(words[n], [&](int place, auto drawn) { by_place[place] = convert<Entry>(drawn); });
                auto* const own = in_order + n * PER_VECTOR;
                for (int lane = 0; lane < WORDS; ++lane)
                    repeat<0, PER_BLOCK>([&](int place) { own[lane * PER_BLOCK + place] = by_place[place][lane]; });
            }
            for (int i = larger(first, from); i < end; ++i) put(i, value(in_order[i - first]));
        }
        if (METHOD != VARIED) return;
#endif
        auto use_block = [&](int index, Word (&words)[4]) {
            const int first = index * PER_BLOCK;
            auto wanted = [&](int i) { return i < to && (UNROLLED || i >= from); };
            if constexpr (METHOD == VARIED) {
                repeat<0, 4>([&](int j) {
                    if (wanted(first + j)) put(first + j, varied(sampler, first + j, words[j], shift));
                });
            } else {
                cut(words, [&](int place, auto drawn) {
                    if (wanted(first + place)) put(first + place, value(drawn));
                });
            }
        };
        auto draw_block = [&](int index) {
            Word words[4];
            draw_words(words, u32(index), to - index * PER_BLOCK);
            use_block(index, words);
        };
        // A GPU's registers need constant indices. On the host, unrolling many blocks only slows the build.
        constexpr int BLOCKS = (COUNT + PER_BLOCK - 1) / PER_BLOCK, RUN = 8;
        if constexpr (UNROLLED && (WARP > 1 || BLOCKS <= 2))
            repeat<0, BLOCKS>(draw_block);
        else if constexpr (UNROLLED && QUICK_GATHER && METHOD >= TABLE && BLOCKS <= 4) {  // as the next, unrolled
            Word words[BLOCKS][4];
            repeat<0, BLOCKS>([&](int index) { draw_words(words[index], u32(index), PER_BLOCK); });
            repeat<0, BLOCKS>([&](int index) { use_block(index, words[index]); });
        } else if constexpr (LANES > 1 && METHOD >= TABLE)  // reads of the table overlap if they come one after another
            for (int first = from / PER_BLOCK; first * PER_BLOCK < to; first += RUN) {
                Word words[RUN][4];
                const int end = smaller(first + RUN, (to + PER_BLOCK - 1) / PER_BLOCK);
                for (int index = first; index < end; ++index) draw_words(words[index - first], u32(index), PER_BLOCK);
                for (int index = first; index < end; ++index) use_block(index, words[index - first]);
            }
        else
            Team::spread(from / PER_BLOCK, (to + PER_BLOCK - 1) / PER_BLOCK, draw_block);
    }
}
