/* Vectors of LANES doubles and their elementary functions.
 *
 * Loads are unaligned and every lane runs the same operations, so a result depends neither on an
 * address nor on a point's place in its batch.
 */
#undef WHERE
#if LANES > 1
typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
INLINE bits V(to_bits)(vec x) { return (bits)x; }
INLINE vec V(from_bits)(bits x) { return (vec)x; }
#define WHERE(test, yes, no) ((vec)(((bits)(test) & (bits)(yes)) | (~(bits)(test) & (bits)(no))))
#else
typedef double vec;
typedef uint64_t bits;
INLINE bits V(to_bits)(vec x) { bits b; memcpy(&b, &x, sizeof b); return b; }
INLINE vec V(from_bits)(bits b) { vec x; memcpy(&x, &b, sizeof x); return x; }
#define WHERE(test, yes, no) ((test) ? (yes) : (no))
#endif

#define ALL(x) V(all)(x)
#define ZERO ALL(0.0)
#define ONE ALL(1.0)
#define AT(address) (*(vec *)(address))

INLINE vec V(all)(double x) { vec zero = {0}; return x - zero; }

/* The first `count` lanes from memory, and `fill` in the others. */
INLINE vec V(load_some)(const double *from, ptrdiff_t count, double fill) {
    vec x = ALL(fill);
    memcpy(&x, from, count * sizeof(double));
    return x;
}

INLINE double V(total)(vec x) {
    double lane[LANES], sum = 0.0;
    memcpy(lane, &x, sizeof x);
    for (int i = 0; i < LANES; i++) sum += lane[i];
    return sum;
}

INLINE vec *V(aligned)(double *work) {
    return (vec *)(((uintptr_t)work + sizeof(vec) - 1) / sizeof(vec) * sizeof(vec));
}

/* min and max return their second argument if either is NaN. */
#ifdef NATIVE
INLINE vec V(min)(vec a, vec b) { return NATIVE(min)(a, b); }
INLINE vec V(max)(vec a, vec b) { return NATIVE(max)(a, b); }
INLINE vec V(sqrt)(vec x) { return NATIVE(sqrt)(x); }
#else
INLINE vec V(min)(vec a, vec b) { return WHERE(a < b, a, b); }
INLINE vec V(max)(vec a, vec b) { return WHERE(a > b, a, b); }
INLINE vec V(sqrt)(vec x) {
    double lane[LANES];
    memcpy(lane, &x, sizeof x);
    for (int i = 0; i < LANES; i++) lane[i] = sqrt(lane[i]);
    return AT(lane);
}
#endif

/* ln 2 in two parts; the first has trailing zeros, so that its multiples are exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

/* exp(x) for |x| <= 700: x = k ln 2 + r, and the Taylor series of exp(r) up to r^12. */
INLINE vec V(exp)(vec x) {
    /* Adding this rounds to an integer, which lands in the low bits with the exponent's bias. */
    const double rounder = 0x1.8p52 + 1023;
    vec shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
    vec r = x - k * LN2_HIGH - k * LN2_LOW, r2 = r * r;
    vec even = r2 * (1.0 / 479001600) + 1.0 / 3628800, odd = r2 * (1.0 / 39916800) + 1.0 / 362880;
    even = even * r2 + 1.0 / 40320, odd = odd * r2 + 1.0 / 5040;
    even = even * r2 + 1.0 / 720, odd = odd * r2 + 1.0 / 120;
    even = even * r2 + 1.0 / 24, odd = odd * r2 + 1.0 / 6;
    even = even * r2 + 0.5, odd = odd * r2 + 1.0;
    return (odd * r + (even * r2 + 1.0)) * V(from_bits)(V(to_bits)(shifted) << 52);
}

/* exp(x), but 0 below `least`: products of tiny values are subnormal, and those are slow. */
INLINE vec V(exp_above)(vec x, double least) {
    return WHERE(x < least, ZERO, V(exp)(V(max)(ALL(least), x)));
}

/* ln(x) for x > 0, and finite at 0: x = 2^k m with m near 1, and the series of 2 atanh. */
INLINE vec V(log)(vec x) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits exponent = (V(to_bits)(x) + (one - root_half)) >> 52;
    vec m = V(from_bits)(V(to_bits)(x) + one - (exponent << 52));
    vec k = V(from_bits)(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    vec s = (m - 1.0) / (m + 1.0), s2 = s * s, s4 = s2 * s2;
    vec even = s4 * (2.0 / 17) + 2.0 / 13, odd = s4 * (2.0 / 19) + 2.0 / 15;
    even = even * s4 + 2.0 / 9, odd = odd * s4 + 2.0 / 11;
    even = even * s4 + 2.0 / 5, odd = odd * s4 + 2.0 / 7;
    even = even * s4 + 2.0, odd = odd * s4 + 2.0 / 3;
    return k * (LN2_HIGH + LN2_LOW) + s * (odd * s2 + even);
}

/* The radial function at each of `count` squared distances; `out` may be `squares`. */
INLINE void V(map_radial)(basis_kind kind, double shape, double least, const vec *squares,
                          vec *out, ptrdiff_t count) {
    if (kind == LINEAR)
        for (ptrdiff_t i = 0; i < count; i++) out[i] = V(sqrt)(squares[i]);
    else if (kind == THIN_PLATE)
        for (ptrdiff_t i = 0; i < count; i++) out[i] = 0.5 * squares[i] * V(log)(squares[i]);
    else
        for (ptrdiff_t i = 0; i < count; i++) out[i] = V(exp_above)(squares[i] * -shape, least);
}

/* Independent multiply-adds on registers, to measure the processor's peak. Returns the flops. */
KERNEL double V(multiply_add)(ptrdiff_t repeats, double *sink) {
    vec x = ALL(*sink), a = x + 1, b = x + 2, c = x + 3, d = x + 4, e = x + 5, f = x + 6,
        g = x + 7, h = x + 8, i = x + 9, j = x + 10, k = x + 11, l = x + 12;
    for (ptrdiff_t repeat = 0; repeat < repeats; repeat++) {
        a = a * x + x, b = b * x + x, c = c * x + x, d = d * x + x, e = e * x + x, f = f * x + x;
        g = g * x + x, h = h * x + x, i = i * x + x, j = j * x + x, k = k * x + x, l = l * x + x;
    }
    *sink = V(total)(a + b + c + d + e + f + g + h + i + j + k + l);
    return 24.0 * LANES * repeats;
}
