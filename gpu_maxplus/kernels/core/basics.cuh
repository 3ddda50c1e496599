// Small helpers for scalars, compile-time loops and strided arrays. core/simd.cuh overloads some for vectors.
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
    a = b;
    b = old;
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

// An array whose items lie STEP apart in memory
template <class T, int STEP>
struct Strided {
    T* first;
    INLINE T& operator[](i64 i) const { return first[i * STEP]; }
};

// A row of a table in which each STEP rows are interleaved. With STEP = WARP, a warp's accesses are adjacent.
template <int STEP, class T>
INLINE Strided<T, STEP> row_of(T* table, u64 row, i64 width) {
    return {table + row / STEP * STEP * width + row % STEP};
}

INLINE u32 spread_out(u32 word) { return word; }
INLINE u32 packed(u32 word) { return word; }
INLINE bool is_below(u32 a, u32 b) { return a < b; }  // both must be under 2^31
INLINE u32 multiply_add_shift(u32 a, u32 b, u64 more, u32 shift) { return (u64(a) * b + more) >> shift; }
// (a < limit ? a : b) >> shift. A GPU often has a >> shift already, and then needs one instruction less.
INLINE u32 shifted_unless_below(u32 a, u32 limit, u32 b, u32 shift) {
    u32 found = a >> shift;
#ifdef __CUDA_ARCH__
    asm("{ .reg .pred p; setp.ge.u32 p, %1, %2; @p shr.u32 %0, %3, %4; }"
        : "+r"(found) : "r"(a), "r"(limit), "r"(b), "r"(shift));
#else
    if (a >= limit) found = b >> shift;
#endif
    return found;
}
INLINE bool any_of(bool mask) { return mask; }
template <class T>
INLINE T gather(const T* table, u32 index) { return table[index]; }
template <class T>
INLINE T convert(u64 value) { return value; }
