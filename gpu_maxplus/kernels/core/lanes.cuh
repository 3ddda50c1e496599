// A Lane holds one value for each member in flight: a scalar in a CUDA thread, a SIMD vector on the host.
// Comparisons give masks. Combine them with & | ! only, and use them through select() and any_of().
// (CUDA has its own any() and all(), which poll a whole warp.)
#include "core/target.cuh"

template <class Mask, class T>
INLINE T select(Mask mask, T yes, T no) { return mask ? yes : no; }
template <class T>
INLINE T larger(T a, T b) { return a > b ? a : b; }
template <class T>
INLINE T smaller(T a, T b) { return a < b ? a : b; }
template <class T>
INLINE void swap(T& a, T& b) {
    const T old = a;
    a = b, b = old;
}
template <class T>
INLINE T add(T a, T b) { return a + b; }

#ifdef __CUDA_ARCH__
// CuPy compiles with -ftz=true, which would flush the subnormal floats that NumPy keeps.
INLINE float larger(float a, float b) { asm("max.f32 %0, %0, %1;" : "+f"(a) : "f"(b)); return a; }
INLINE float smaller(float a, float b) { asm("min.f32 %0, %0, %1;" : "+f"(a) : "f"(b)); return a; }
INLINE float add(float a, float b) { asm("add.rn.f32 %0, %0, %1;" : "+f"(a) : "f"(b)); return a; }
#endif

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

// Items that lie STEP apart.
template <class T, int STEP>
struct Strided {
    T* first;
    INLINE T& operator[](i64 i) const { return first[i * STEP]; }
};

// A row of a table in which each STEP rows are interleaved. With STEP = WARP, a warp's accesses are adjacent.
template <int STEP, class T>
INLINE Strided<T, STEP> row_of(T* table, u64 row, i64 width) { return {table + row / STEP * STEP * width + row % STEP}; }

INLINE u32 spread_out(u32 word) { return word; }
INLINE u32 packed(u32 word) { return word; }
INLINE bool is_below(u32 a, u32 b) { return a < b; }  // both under 2^31
INLINE u32 multiply_add_shift(u32 a, u32 b, u64 more, u32 shift) { return (u64(a) * b + more) >> shift; }
INLINE bool any_of(bool mask) { return mask; }
template <class T>
INLINE T gather(const T* table, u32 index) { return table[index]; }
template <class T>
INLINE T convert(u64 value) { return value; }

#if VECTOR_BYTES

// Random words come in vectors: for the members in flight, or in a TEAM for the cells of one member.
constexpr int WORDS = VECTOR_BYTES / (SIMD ? sizeof(Value) : 4);
typedef u32 Words __attribute__((vector_size(4 * WORDS)));

// x86 instructions that compilers do not find are written out. <immintrin.h> would add a second to each build.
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

// Words as processors multiply them: each in the low half of 64 bits, whose high half does not count.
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
    low = times(a, b), high = {low.even >> 32, low.odd >> 32};
}

INLINE void multiply(Spread a, u32 b, Words& high, Spread& low) {
    low = times(a, b), high = interlace(Upto<WORDS>::List{}, low.even >> 32, low.odd);
}

INLINE void multiply(Words a, u32 b, Words& high, Words& low) {
    Spread product;
    multiply(spread_out(a), b, high, product), low = packed(product);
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

#endif

#if !VECTOR_BYTES || !SIMD

constexpr int LANES = 1;
typedef Value Lane;
typedef u32 Word;  // 32 bits for each lane

template <class T>
INLINE T get(const T& lanes, int) { return lanes; }
template <class T, class U>
INLINE void set(T& lanes, int, U value) { lanes = value; }
template <class T>
INLINE Lane to_lane(T value) { return value; }
INLINE Lane load(const Value* from) { return *from; }
template <class T>
INLINE void store(T* to, Lane lanes) { *to = lanes; }

#else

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

// With AHEAD all lanes hold one member, and draw its delays for consecutive cycles.
#if AHEAD
constexpr int IN_FLIGHT = 1;
typedef Word Cycles;
#else
constexpr int IN_FLIGHT = LANES;
typedef u32 Cycles;
#endif

INLINE Lane splat(Value value) { return value - Lane{}; }  // x - 0 is x even for -0.0, so it folds away

template <class Mask>
INLINE bool all_of(Mask mask) { return !any_of(!mask); }
