// All that differs between NVRTC and a host compiler.
//
// A Lane holds one value for each member in flight: a scalar in a CUDA thread, a SIMD vector on the host.
// Comparisons give masks. Combine them with & | ! only, and use them through select() and any_of().
// (CUDA has its own any() and all(), which poll a whole warp.)
//
// Names in capitals that no file defines are settings. settings.py lists them all.

typedef unsigned char u8;
typedef int i32;
typedef unsigned u32;
typedef long long i64;
typedef unsigned long long u64;

constexpr i64 WIDE_EPS = -(1LL << 62);  // ε in 64-bit ticks

#if VALUE == 0
typedef i32 Value;
#elif VALUE == 1
typedef i64 Value;
#elif VALUE == 2
typedef float Value;
#else
typedef double Value;
#endif

#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
#define KERNEL extern "C" __global__ void
#define BULKY INLINE
#define FLAT INLINE
#define ROUTINE __device__ __noinline__
#define SHARED __shared__
#define UNROLL _Pragma("unroll")
#if SIMD
#define ROLLED
#else  // unrolling every loop of the scalar kernels multiplies their build time
#define ROLLED _Pragma("unroll 1")
#endif
#define VECTOR_BYTES 0

constexpr int WARP = 32;
constexpr int BLOCK = 256;  // threads in a block of the kernels that share memory

INLINE int thread_in_block() { return threadIdx.x; }
INLINE int block_size() { return blockDim.x; }
INLINE i64 block_index() { return blockIdx.x; }
INLINE i64 block_count() { return gridDim.x; }
INLINE i64 thread_index() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }
INLINE i64 thread_count() { return i64(gridDim.x) * blockDim.x; }
INLINE void barrier() { __syncthreads(); }
INLINE void prefetch(const void*) {}  // other warps hide the wait
INLINE int singly(int index) { return index; }
template <class T>
INLINE T fetch_add(T* at, T amount) { return atomicAdd(at, amount); }
template <class T>
INLINE void raise_to(T* at, T value) { atomicMax(at, value); }
INLINE u64 claim(u64* at, u64 vacant, u64 value) { return atomicCAS(at, vacant, value); }
INLINE int count_ones(u64 bits) { return __popcll(bits); }
INLINE double nearest(double x) { return rint(x); }
INLINE i64 to_bits(double x) { return __double_as_longlong(x); }
INLINE double from_bits(i64 bits) { return __longlong_as_double(bits); }
INLINE void multiply(u32 a, u32 b, u32& high, u32& low) {
    high = __umulhi(a, b);
    low = a * b;
}

// Products: the rows and lanes that a thread keeps in registers, and the tile that a block stages.
constexpr int PATCH_ROWS = 8, PATCH_LANES = sizeof(Value) == 4 ? 8 : 4;
constexpr int TILE_ROWS = 16 * PATCH_ROWS, TILE_COLUMNS = 16 * PATCH_LANES, TILE_DEPTH = 16;

#else  // On the host a block is one thread. Without TEAM a launch is one block, and each core has its own.

// Vectors stay in registers only if everything is inlined, lambdas too. Scalar kernels build faster without.
#if SIMD && defined(__clang__)
#define INLINE inline __attribute__((always_inline, flatten))
#else
#define INLINE inline
#endif
#if SIMD
#define KERNEL extern "C" __attribute__((flatten, visibility("default"))) void
#else
#define KERNEL extern "C" __attribute__((visibility("default"))) void
#endif
// For a step that outgrows the host's registers: one copy is as fast as many, and builds far sooner.
#if SIMD && ARC_ROOM > 40
#define BULKY ROUTINE
#else
#define BULKY INLINE
#endif
#define ROUTINE inline __attribute__((noinline, flatten))
#define FLAT inline __attribute__((flatten))
#define ROLLED
#define SHARED alignas(64)
#define UNROLL _Pragma("GCC unroll 32")
#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

constexpr int WARP = 1;
constexpr int BLOCK = 1;

INLINE int thread_in_block() { return 0; }
INLINE int block_size() { return 1; }
INLINE void barrier() {}
INLINE void prefetch(const void* at) { __builtin_prefetch(at); }
// Keeps the compiler from gathering by this index, which on many processors is far slower than single loads.
INLINE int singly(int index) {
    asm("" : "+r"(index));
    return index;
}

#if TEAM
static thread_local int own_block, all_blocks = 1;
KERNEL enter_block(i32 block, i32 blocks) { own_block = block, all_blocks = blocks; }

template <class T>
INLINE T fetch_add(T* at, T amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
template <class T>
INLINE void raise_to(T* at, T value) {
    T held = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (held < value && !__atomic_compare_exchange_n(at, &held, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

// Returns once `blocks` cores have come. Most waits are short, so it spins first. Then it sleeps, since
// the thread that it waits for may need this very core.
extern "C" int usleep(unsigned);
INLINE void wait_for_blocks(u64* arrivals, int blocks) {
    const u64 enough = (__atomic_fetch_add(arrivals, 1, __ATOMIC_ACQ_REL) / blocks + 1) * blocks;
    for (u64 spins = 0; __atomic_load_n(arrivals, __ATOMIC_ACQUIRE) < enough; ++spins)
        if (spins >> 17) usleep(10);
}
#else
constexpr int own_block = 0, all_blocks = 1;

template <class T>
INLINE T fetch_add(T* at, T amount) { return (*at += amount) - amount; }
template <class T>
INLINE void raise_to(T* at, T value) { *at = value > *at ? value : *at; }
#endif

INLINE i64 block_index() { return own_block; }
INLINE i64 block_count() { return all_blocks; }
INLINE i64 thread_index() { return own_block; }
INLINE i64 thread_count() { return all_blocks; }
INLINE u64 claim(u64* at, u64 vacant, u64 value) { return *at == vacant ? (*at = value, vacant) : *at; }
INLINE int count_ones(u64 bits) { return __builtin_popcountll(bits); }
INLINE double nearest(double x) { return __builtin_rint(x); }
INLINE i64 to_bits(double x) {
    i64 bits;
    __builtin_memcpy(&bits, &x, sizeof bits);
    return bits;
}
INLINE double from_bits(i64 bits) {
    double value;
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
}
INLINE void multiply(u32 a, u32 b, u32& high, u32& low) {
    high = u64(a) * b >> 32;
    low = a * b;
}

constexpr int PATCH_ROWS = VECTOR_BYTES == 64 ? 4 : 1, PATCH_LANES = VECTOR_BYTES == 64 ? 4 : 8;
constexpr int TILE_ROWS = 256, TILE_COLUMNS = 512 / sizeof(Value), TILE_DEPTH = 32;  // b's part: half of L1

#endif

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

INLINE u32 spread_out(u32 word) { return word; }
INLINE u32 packed(u32 word) { return word; }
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
    INLINE Spread operator^(u32 word) const { return {even ^ (Pairs)(Words{} + word), odd ^ (Pairs)(Words{} + word)}; }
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

template <class T>
INLINE auto gather(const T* table, Words index) {
    typedef T Found __attribute__((vector_size(sizeof(T) * WORDS)));
    u32 places[WORDS];  // reading them back from memory is cheaper than taking them out of a register
    __builtin_memcpy(places, &index, sizeof index);
    asm("" : "+m"(places));
    Found found{};
    UNROLL
    for (int lane = 0; lane < WORDS; ++lane) found[lane] = table[places[lane]];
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

INLINE Lane splat(Value value) { return value - Lane{}; }  // x - 0 is x even for -0.0, so it folds away

template <class Mask>
INLINE bool all_of(Mask mask) { return !any_of(!mask); }
