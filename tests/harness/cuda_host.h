// Enough of CUDA to run real __global__ functions on the host.
//
// Blocks run one after another. In a kernel with barriers each thread is a coroutine that runs until its next
// barrier, so a missing barrier shows as a wrong result. Shared memory starts each block as rubbish.
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

namespace harness {

constexpr int STACK = 1 << 17;
static ucontext_t scheduler, threads[1024];
static bool finished[1024];
static void (*body)(void**);
static void** arguments;

#ifdef __SANITIZE_ADDRESS__  // it guards only the variables in ordinary sections
#define __shared__ static
static void spoil_shared() {}
#else
#define __shared__ static __attribute__((section("shared_memory")))
static char marker __attribute__((section("shared_memory"), used));
extern "C" __attribute__((visibility("hidden"))) char __start_shared_memory[], __stop_shared_memory[];
static void spoil_shared() { memset(__start_shared_memory, 0xA5, __stop_shared_memory - __start_shared_memory); }
#endif

static void enter() {
    body(arguments);
    finished[threadIdx.x] = true;
}

// False if some threads of a block end while others wait at a barrier.
static bool run_together() {
    static char* stacks = (char*)malloc(1024L * STACK);
    for (unsigned t = 0; t < blockDim.x; ++t) {
        getcontext(&threads[t]);
        threads[t].uc_stack.ss_sp = stacks + t * STACK, threads[t].uc_stack.ss_size = STACK;
        threads[t].uc_link = &scheduler, finished[t] = false;
        makecontext(&threads[t], enter, 0);
    }
    for (;;) {
        unsigned done = 0;
        for (unsigned t = 0; t < blockDim.x; ++t) {
            threadIdx.x = t;
            swapcontext(&scheduler, &threads[t]);
            done += finished[t];
        }
        if (done) return done == blockDim.x;
    }
}

static int launch(void (*call)(void**), void** values, int grid, int block, int barriers) {
    body = call, arguments = values, gridDim.x = grid, blockDim.x = block;
    for (blockIdx.x = grid; blockIdx.x--;) {  // last first: a kernel may rely on no order
        spoil_shared();
        if (barriers && !run_together()) return 1;
        for (threadIdx.x = block; !barriers && threadIdx.x--;) call(values);
    }
    return 0;
}

template <class... A, size_t... I>
void call(void (*kernel)(A...), void** values, std::index_sequence<I...>) { kernel(*(A*)values[I]...); }
template <class... A>
void call(void (*kernel)(A...), void** values) { call(kernel, values, std::index_sequence_for<A...>{}); }

// Three characters for each parameter: * or space, then NumPy's code for the type, as in "*i4".
template <class T>
void describe(char*& out) {
    typedef std::remove_pointer_t<T> Item;
    *out++ = std::is_pointer_v<T> ? '*' : ' ';
    *out++ = std::is_floating_point_v<Item> ? 'f' : std::is_signed_v<Item> ? 'i' : 'u';
    *out++ = '0' + sizeof(Item);
}
template <class... A>
void describe(void (*)(A...), char* out) { (describe<A>(out), ...); }

}  // namespace harness

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__

static void __syncthreads() { swapcontext(&harness::threads[threadIdx.x], &harness::scheduler); }
static unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
static double __longlong_as_double(long long bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}
template <class T>
T atomicAdd(T* at, T amount) { return std::exchange(*at, *at + amount); }
template <class T>
T atomicMin(T* at, T value) { return std::exchange(*at, value < *at ? value : *at); }
template <class T>
T atomicCAS(T* at, T expected, T value) { return std::exchange(*at, *at == expected ? value : *at); }

#define EXPORT(kernel)                                                                               \
    extern "C" int launch_##kernel(void** values, int grid, int block, int barriers) {               \
        return harness::launch([](void** v) { harness::call(kernel, v); }, values, grid, block, barriers); \
    }                                                                                                \
    extern "C" void describe_##kernel(char* out) { harness::describe(kernel, out); }
