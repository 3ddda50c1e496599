// Enough of CUDA to run real __global__ functions on the host, with an OS thread for each CUDA thread.
//
// All blocks run at once, so that ThreadSanitizer sees races between them. Shared memory is one static
// variable, so the blocks of a kernel that has some take turns.
#include <pthread.h>
#include <string.h>

static thread_local struct { unsigned x; } threadIdx, blockIdx;
static struct { unsigned x; } blockDim, gridDim;

namespace harness {

// A block has two barriers, and uses them in turn. With one, ThreadSanitizer would order a thread that wakes late after
// what a quick thread has done since, and so miss most races between two meetings.
static pthread_barrier_t barriers[1024][2];
static thread_local int meetings;
static void (*body)(const void*);
static const void* arguments;

static void* enter(void* number) {
    threadIdx.x = (long)number % blockDim.x, blockIdx.x = (long)number / blockDim.x;
    return body(arguments), nullptr;
}

static void launch(void (*call)(const void*), const void* values, int grid, int block, int at_once) {
    static pthread_t threads[1 << 16];
    body = call, arguments = values, gridDim.x = grid, blockDim.x = block;
    for (int b = 0; b < 2 * grid; ++b) pthread_barrier_init(&barriers[b / 2][b % 2], nullptr, block);
    for (long first = 0, size = at_once * block; first < grid * block; first += size) {
        for (long t = first; t < first + size; ++t) pthread_create(threads + t, nullptr, enter, (void*)t);
        for (long t = first; t < first + size; ++t) pthread_join(threads[t], nullptr);
    }
    for (int b = 0; b < 2 * grid; ++b) pthread_barrier_destroy(&barriers[b / 2][b % 2]);
}

// A kernel's one parameter is a structure, which each thread gets a copy of.
template <class Parameters>
void call(void (*kernel)(Parameters), const void* bytes) {
    Parameters parameters;
    memcpy(&parameters, bytes, sizeof parameters);
    kernel(parameters);
}

}  // namespace harness

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__ inline
#define __shared__ static
#define __launch_bounds__(...)

static void __syncthreads() { pthread_barrier_wait(&harness::barriers[blockIdx.x][harness::meetings++ % 2]); }

// Votes only choose whose turn it is, and order no memory. So here each thread votes as a warp of its own, which
// allows every order that a real warp could take. The mock device runs the real votes.
static unsigned __ballot_sync(unsigned, bool yes) { return unsigned(yes) << threadIdx.x % 32; }
static int __shfl_sync(unsigned, int value, int) { return value; }
static int __clz(unsigned bits) { return __builtin_clz(bits); }
static unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
static double rint(double x) { return __builtin_rint(x); }
static long long __double_as_longlong(double x) {
    long long bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}
static double __longlong_as_double(long long bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

// As in CUDA, atomics order nothing but themselves.
template <class T>
T atomicAdd(T* at, T amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
template <class T>
T atomicCAS(T* at, T expected, T value) {
    return __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED), expected;
}
template <class T>
void atomicMax(T* at, T value) {
    for (T held = __atomic_load_n(at, __ATOMIC_RELAXED); held < value;) held = atomicCAS(at, held, value);
}

#define VISIBLE extern "C" __attribute__((visibility("default")))
#define EXPORT(kernel)                                                                                 \
    VISIBLE void launch_##kernel(const void* bytes, int grid, int block, int at_once) {                \
        harness::launch([](const void* v) { harness::call(kernel, v); }, bytes, grid, block, at_once); \
    }
