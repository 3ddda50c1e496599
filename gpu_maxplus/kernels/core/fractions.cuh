// Exact fractions. With no circuit a mean is -1 / 0, which cross-multiplication would not order.
#include "core/lanes.cuh"

template <class T>
INLINE T magnitude(T x) { return x < 0 ? -x : x; }

// The greatest common divisor, for b >= 0
INLINE i32 gcd(i32 a, i32 b) {
    u32 x = magnitude(a), y = b;
    while (y) {
        const u32 rest = x % y;
        x = y;
        y = rest;
    }
    return x;
}

// The same in 64 bits. It changes to 32 as soon as it can, where division is far cheaper on every target.
INLINE i64 gcd(i64 a, i64 b) {
    a = magnitude(a);
    while (b && (a | b) >> 31) {
        const i64 rest = a % b;
        a = b;
        b = rest;
    }
    return b ? gcd(i32(a), i32(b)) : a;
}

struct Fraction {
    i64 num, den;
    INLINE bool operator>(Fraction other) const {
        return den && (!other.den || num * other.den > other.num * den);
    }
    INLINE Fraction lowest() const {
        const i64 common = den == 1 ? 1 : gcd(num, den);
        return common > 1 ? Fraction{num / common, den / common} : *this;
    }
};

// One fraction in each lane, with a positive denominator.
struct Mean {
    Lane num, den;

    template <class Mask>
    INLINE void take(Mask lanes, const Mean& other) {
        num = select(lanes, other.num, num);
        den = select(lanes, other.den, den);
    }
    INLINE void lower_to(const Mean& other) { take(other.num * den < num * other.den, other); }
    INLINE void raise_to(const Mean& other) { take(other.num * den > num * other.den, other); }

    INLINE Mean reduced() const {
        Mean f = *this;
        f.take(((num | den) & 1) == 0, {num >> 1, den >> 1});
        if (!any_of((f.den > 2) | ((f.den == 2) & ((f.num & 1) == 0)))) return f;
        for (int lane = 0; lane < LANES; ++lane) {
            const Value p = get(f.num, lane), q = get(f.den, lane), common = q == 1 ? 1 : gcd(p, q);
            if (common > 1) {
                set(f.num, lane, p / common);
                set(f.den, lane, q / common);
            }
        }
        return f;
    }
};
