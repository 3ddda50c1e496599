// A Lane holds one value for each member in flight: a scalar in a CUDA thread, a SIMD vector on the host (simd.cuh).
// Comparisons give masks. Combine them with & | ! only, and use them through select() and any_of().
// (CUDA has its own any() and all(), which poll a whole warp.)
#include "core/simd.cuh"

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
