// The random stream, as cpu_reference/draws.py defines it.
#include "core/lanes.cuh"

// The streams that kernels name. A term brings the number of its own.
enum Stream : u32 { GAPS_STREAM = 0, NETWORK_STREAM = 3, STATE_STREAM, RULE_STREAM, SCHEME_STREAM };

// The keys of Philox's rounds. A GPU's instructions take them straight from the kernel's parameter. The recurrence on
// the host has too few registers for them, and keeps whole vectors ready.
struct Keys {
    const i32* keys;
    u32 seed[2];
    INLINE u32 of(int n) const {  // a point's parameter lies in memory, so there they are worked out
        return WARP > 1 && !POINTS ? keys[n] : seed[n % 2] + n / 2 * (n % 2 ? 0xBB67AE85u : 0x9E3779B9u);
    }
    INLINE u32 added(u32 word, int n) const { return word ^ of(n); }
#if VECTOR_BYTES
    Words ready[IN_STEP ? 20 : 1];
    INLINE Keys(const i32* keys) : keys(keys), seed{u32(keys[0]), u32(keys[1])} { repeat<0, IN_STEP ? 20 : 0>([&](int n) { ready[n] = Words{} + of(n); }); }
    INLINE Spread added(Spread words, int n) const {
        const Pairs key = (Pairs)(IN_STEP ? ready[n] : Words{} + of(n));
        return words ^ Spread{key, key};
    }
#else
    INLINE Keys(const i32* keys) : keys(keys), seed{u32(keys[0]), u32(keys[1])} {}
#endif
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): replaces a counter by its random words.
template <class W>
INLINE void philox(W (&counter)[4], const Keys& keys) {
    typedef decltype(spread_out(W{})) S;
    S words[4] = {spread_out(counter[0]), spread_out(counter[1]), spread_out(counter[2]), spread_out(counter[3])};
    UNROLL
    for (int round = 0; round < 10; ++round) {
        S left_high, left_low, right_high, right_low;
        multiply(words[0], 0xD2511F53u, left_high, left_low);
        multiply(words[2], 0xCD9E8D57u, right_high, right_low);
        words[0] = right_high ^ keys.added(words[1], 2 * round);
        words[1] = right_low;
        words[2] = left_high ^ keys.added(words[3], 2 * round + 1);
        words[3] = left_low;
    }
    repeat<0, 4>([&](int j) { counter[j] = packed(words[j]); });
}

struct Source {
    const Keys* keys;
    Word low, high;  // the members' numbers

    // One block of a stream's words. The members, the indices or the cycles may be a vector.
    template <class W, class Index, class Cycle>
    INLINE void block(W (&words)[4], Stream stream, Index index, Cycle cycle, u32 attempt = 0) const {
        words[0] = W{} + low;
        words[1] = W{} + (high | (u32(stream) << 16 | attempt << 24));
        words[2] = W{} + index;
        words[3] = W{} + cycle;
        philox(words, *keys);
    }

    // A uniform integer from 0 to bound - 1, by Lemire's rejection method
    INLINE Word below(u32 bound, Stream stream, u32 index, u32 cycle) const {
        Word pick{}, rest{};  // zeros count as rejected, so the first attempt is always taken
        for (u32 attempt = 0, reject = 1;; ++attempt) {
            Word words[4], high, low;
            block(words, stream, index, cycle, attempt);
            multiply(words[0], bound, high, low);
            pick = select(rest < reject, high, pick);
            rest = select(rest < reject, low, rest);
            if (!any_of(rest < bound)) return pick;  // as nearly always, which spares the division
            reject = -bound % bound;
            if (!any_of(rest < reject)) return pick;
        }
    }

#if !SIMD
    // Bits 64 w .. 64 w + 63 of `count`, each 1 with probability chance / 2^32.
    INLINE u64 bits(i64 chance, Stream stream, int w, int count) const {
        u64 found = 0;
        for (int i = 64 * w; i < smaller(64 * w + 64, count); i += 4) {
            u32 words[4];
            block(words, stream, u32(i / 4), 0u);
            UNROLL
            for (int j = 0; j < 4; ++j) found |= u64(i + j < count && words[j] < chance) << ((i + j) & 63);
        }
        return found;
    }
#endif
};
