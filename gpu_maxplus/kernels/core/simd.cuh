// The host's SIMD: vectors of GCC and Clang, and the few x86 instructions that they do not find by themselves.
// A GPU has VECTOR_BYTES 0, and uses none of this.
#include "core/basics.cuh"

#ifdef __znver3__  // Its gather is quicker than single loads. On many other processors that instruction is far slower.
#define QUICK_GATHER (VECTOR_BYTES == 32)
#else
#define QUICK_GATHER 0
#endif

#if VECTOR_BYTES

// Random words come in vectors: for the members in flight, or in a TEAM for the cells of one member.
constexpr int WORDS = VECTOR_BYTES / (SIMD ? sizeof(Value) : 4);
typedef u32 Words __attribute__((vector_size(4 * WORDS)));

// Whether any lane of a mask is set. Instructions are written out, since <immintrin.h> would add a second to each
// build.
template <class Mask>
INLINE bool any_of(Mask mask) {
#if VECTOR_BYTES > 16
    if constexpr (sizeof mask == 64) {
        unsigned short found;
        asm("vptestmd %1, %1, %0" : "=k"(found) : "v"(mask));
        return found;
    } else {
        bool found;
        asm("vptest %1, %1" : "=@ccnz"(found) : "x"(mask));
        return found;
    }
#endif
    u64 parts[sizeof mask / 8], all = 0;
    __builtin_memcpy(parts, &mask, sizeof mask);
    for (u64 part : parts) all |= part;
    return all;
}

// Words in the form that processors multiply: each in the low half of 64 bits, whose high half does not count.
typedef u64 Pairs __attribute__((vector_size(sizeof(Words))));

struct Spread {
    Pairs even, odd;
    INLINE Spread operator^(Spread other) const { return {even ^ other.even, odd ^ other.odd}; }
};

INLINE Spread spread_out(Words words) { return {(Pairs)words, (Pairs)words >> 32}; }

// The even words of one vector, and the odd words of another.
template <int... I>
INLINE Words interlace(Indices<I...>, Pairs one, Pairs other) {
#ifdef __clang__
    return __builtin_shufflevector((Words)one, (Words)other, (I + I % 2 * WORDS)...);
#else
    return __builtin_shuffle((Words)one, (Words)other, Words{(I + I % 2 * WORDS)...});
#endif
}

INLINE Words packed(Spread words) { return interlace(Upto<WORDS>::List{}, words.even, words.odd << 32); }

INLINE Spread times(Spread a, u32 b) {
    auto product = [by = (Pairs)(Words{} + b)](Pairs pairs) {
#if defined(__AVX2__)
        asm("vpmuludq %2, %1, %0" : "=v"(pairs) : "v"(pairs), "vm"(by));
#elif defined(__x86_64__) && (VALUE == 0 || !SIMD)
        asm("pmuludq %1, %0" : "+x"(pairs) : "x"(by));
#else
        pairs = (pairs & ~0u) * (by & ~0u);
#endif
        return pairs;
    };
    return {product(a.even), product(a.odd)};
}

INLINE void multiply(Spread a, u32 b, Spread& high, Spread& low) {
    low = times(a, b);
    high = {low.even >> 32, low.odd >> 32};
}

INLINE void multiply(Spread a, u32 b, Words& high, Spread& low) {
    low = times(a, b);
    high = interlace(Upto<WORDS>::List{}, low.even >> 32, low.odd);
}

INLINE void multiply(Words a, u32 b, Words& high, Words& low) {
    Spread product;
    multiply(spread_out(a), b, high, product);
    low = packed(product);
}

INLINE Words multiply_add_shift(Words a, u32 b, u64 more, u32 shift) {
    const Spread product = times(spread_out(a), b);
    return interlace(Upto<WORDS>::List{}, (product.even + more) >> shift, (product.odd + more) << (32 - shift));
}

INLINE auto is_below(Words a, Words b) {  // processors compare signed words in fewer steps
    typedef i32 Signed __attribute__((vector_size(sizeof(Words))));
    return (Signed)a < (Signed)b;
}

template <class T>
INLINE auto gather(const T* table, Words index) {
    typedef T Found __attribute__((vector_size(sizeof(T) * WORDS)));
#if QUICK_GATHER
    if constexpr (sizeof(Found) == 32 && sizeof(T) == 4) {
        Found found{}, wanted = found - 1;
        asm("vpgatherdd %1, (%2,%3,4), %0" : "+&x"(found), "+&x"(wanted) : "r"(table), "x"(index));
        return found;
    }
#endif
    union {  // reading them back from memory is cheaper than taking them out of a register
        Words all;
        u32 each[WORDS];
    } places{index};
    asm("" : "+m"(places), "+r"(table));
    Found found{};
    UNROLL
    for (int lane = 0; lane < WORDS; ++lane) found[lane] = table[places.each[lane]];
    return found;
}

template <class T, class From, class = decltype(From{}[0])>
INLINE auto convert(From values) {
    typedef T Converted __attribute__((vector_size(sizeof(T) * WORDS)));
    return __builtin_convertvector(values, Converted);
}

#if SIMD  // a Lane is a vector, with a member in each of its lanes

constexpr int LANES = WORDS;
typedef Value Lane __attribute__((vector_size(VECTOR_BYTES)));
typedef Words Word;

template <class T>
INLINE auto get(const T& lanes, int lane) { return lanes[lane]; }
template <class T, class U>
INLINE void set(T& lanes, int lane, U value) { lanes[lane] = value; }
template <class T>
INLINE Lane to_lane(T values) { return __builtin_convertvector(values, Lane); }

INLINE Lane load(const Value* from) {
    Lane lanes;
    __builtin_memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

template <class T>
INLINE void store(T* to, Lane lanes) {
    typedef T Converted __attribute__((vector_size(sizeof(T) * LANES), aligned(sizeof(T)), may_alias));
    *(Converted*)to = __builtin_convertvector(lanes, Converted);
}

#endif
#endif
