// The types, keywords and threads of NVRTC and of a host compiler, under the same names.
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

// An entry of an alias table, which should fit in a cache even where times need 64 bits.
#if defined(WIDE_TABLES) && WIDE_TABLES
typedef u64 Entry;
#else
typedef u32 Entry;
#endif

#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
#define KERNEL extern "C" __global__ void
// Limits a kernel's registers, so that so many blocks fit a multiprocessor.
#define AT_LEAST_BLOCKS(threads, blocks) __launch_bounds__(threads, blocks)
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
INLINE void sync_threads() { __syncthreads(); }
// Warp-wide operations, which each of a warp's `lanes` must call. `vote` gives the lanes that say yes, and
// `from_last_of` the value of the last lane among `some`.
INLINE u32 vote(u32 lanes, bool yes) { return __ballot_sync(lanes, yes); }
INLINE int from_last_of(u32 lanes, u32 some, int value) { return __shfl_sync(lanes, value, 31 - __clz(some)); }
INLINE void prefetch(const void*) {}  // a GPU needs no prefetch, since other warps hide the latency
INLINE int singly(int index) { return index; }
// Hides a pointer's value, so that the compiler keeps no addresses that follow from it in registers for later.
template <class T>
INLINE T* afresh(T* pointer) {
#ifdef __CUDA_ARCH__
    asm volatile("" : "+l"(pointer));
    __builtin_assume(__isGlobal(pointer));
#endif
    return pointer;
}
template <class T>
INLINE T fetch_add(T* at, T amount) { return atomicAdd(at, amount); }
template <class T>
INLINE void raise_to(T* at, T value) { atomicMax(at, value); }
INLINE u64 compare_and_swap(u64* at, u64 expected, u64 value) { return atomicCAS(at, expected, value); }
INLINE int count_ones(u64 bits) { return __popcll(bits); }
INLINE double nearest(double x) { return rint(x); }
INLINE i64 to_bits(double x) { return __double_as_longlong(x); }
INLINE double from_bits(i64 bits) { return __longlong_as_double(bits); }
INLINE void multiply(u32 a, u32 b, u32& high, u32& low) {
    high = __umulhi(a, b);
    low = a * b;
}

// For matmul: the rows and lanes that a thread keeps in registers, and the tile that a block stages in shared memory.
constexpr int PATCH_ROWS = 8, PATCH_LANES = sizeof(Value) == 4 ? 8 : 4;
constexpr int TILE_ROWS = 16 * PATCH_ROWS, TILE_COLUMNS = 16 * PATCH_LANES, TILE_DEPTH = 16;

#else  // On the host a block is one thread. Without TEAM a launch is one block, and each core has its own.

// Vectors stay in registers only if everything is inlined, lambdas too. Scalar kernels build faster without.
#if SIMD && defined(__clang__)
#define INLINE inline __attribute__((always_inline, flatten))
#else
#define INLINE inline
#endif
#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif
#if SIMD || IN_STEP
#define KERNEL extern "C" EXPORTED __attribute__((flatten)) void
#else
#define KERNEL extern "C" EXPORTED void
#endif
// BULKY marks a step that outgrows the host's registers. One copy of it is as fast as many, and builds far sooner.
#if SIMD && ARC_CAPACITY > 40
#define BULKY ROUTINE
#else
#define BULKY INLINE
#endif
#define ROUTINE inline __attribute__((noinline, flatten))
#define FLAT inline __attribute__((flatten))
#define ROLLED
#define AT_LEAST_BLOCKS(threads, blocks)
#define memcpy __builtin_memcpy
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
INLINE void sync_threads() {}
INLINE u32 vote(u32, bool yes) { return yes; }
INLINE void prefetch(const void* at) { __builtin_prefetch(at); }
// Keeps the compiler from gathering by this index, which on many processors is far slower than single loads.
INLINE int singly(int index) {
    asm("" : "+r"(index));
    return index;
}

template <class T>
INLINE T* afresh(T* pointer) { return pointer; }

#if TEAM
static thread_local int this_block, all_blocks = 1;
KERNEL enter_block(i32 block, i32 blocks) {
    this_block = block;
    all_blocks = blocks;
}

template <class T>
INLINE T fetch_add(T* at, T amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
template <class T>
INLINE void raise_to(T* at, T value) {
    T held = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (held < value && !__atomic_compare_exchange_n(at, &held, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

#ifdef _WIN32
extern "C" void Sleep(unsigned long);
INLINE void sleep_briefly() { Sleep(1); }
#else
extern "C" int usleep(unsigned);
INLINE void sleep_briefly() { usleep(10); }
#endif

// The barrier between a team's cores. Most waits are short, so it spins first. Then it sleeps, since the thread that it
// waits for may need this very core.
INLINE void wait_for_blocks(u64* arrivals, int blocks) {
    const u64 enough = (__atomic_fetch_add(arrivals, 1, __ATOMIC_ACQ_REL) / blocks + 1) * blocks;
    for (u64 spins = 0; __atomic_load_n(arrivals, __ATOMIC_ACQUIRE) < enough; ++spins)
        if (spins >> 17) sleep_briefly();
}
#else
constexpr int this_block = 0, all_blocks = 1;

template <class T>
INLINE T fetch_add(T* at, T amount) {
    const T before = *at;
    *at += amount;
    return before;
}
template <class T>
INLINE void raise_to(T* at, T value) { *at = value > *at ? value : *at; }
#endif

INLINE i64 block_index() { return this_block; }
INLINE i64 block_count() { return all_blocks; }
INLINE i64 thread_index() { return this_block; }
INLINE i64 thread_count() { return all_blocks; }
INLINE u64 compare_and_swap(u64* at, u64 expected, u64 value) {
    const u64 before = *at;
    if (before == expected) *at = value;
    return before;
}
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
// B's tile fills half of the L1 cache
constexpr int TILE_ROWS = 256, TILE_COLUMNS = 512 / sizeof(Value), TILE_DEPTH = 32;

#endif
