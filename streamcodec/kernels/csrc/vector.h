/* The thin vector layer. The includer defines LANES: 1 for plain 32-bit integers, or 8, 16 or 32
 * for that many 16-bit lanes. Arithmetic uses the compiler's own vector operators. */

#if LANES == 1
typedef int32_t elem, vec;
typedef int64_t wide;
#define v_shl(v, count) ((vec)((uint32_t)(v) << (count)))
#define v_all(x) ((vec)(x))
#define v_all_pair(x) ((vec)((x) & 0xffff))
INLINE vec v_min(vec a, vec b) { return MIN(a, b); }
INLINE vec v_max(vec a, vec b) { return MAX(a, b); }
#else
typedef int16_t elem;
typedef int32_t wide;
typedef elem vec __attribute__((vector_size(2 * LANES)));
typedef uint16_t vec_unsigned __attribute__((vector_size(2 * LANES)));
typedef uint32_t vec_pairs __attribute__((vector_size(2 * LANES)));
#define v_shl(v, count) ((v) << (count))
#define v_all(x) ((vec){0} + (elem)(x))
#define v_all_pair(x) ((vec)((vec_pairs){0} + (x)))
#endif

/* v_zip interleaves the lanes of two vectors. v_pick fills each lane with one of four values,
 * named by its two byte positions, and v_first with the first lane. NEGATIVE and ZERO give a bit
 * for each byte. For v_turn and v_unrotated, see k7.h. */
#if LANES == 32
#define X(v) ((__m512i)(v))
#define QUADS(a, b, ...) \
    ((vec)_mm512_permutex2var_epi64(X(a), ((__m512i){__VA_ARGS__}), X(b)))
#define v_min(a, b) ((vec)_mm512_min_epi16(X(a), X(b)))
#define v_max(a, b) ((vec)_mm512_max_epi16(X(a), X(b)))
#define v_pick(four, bytes) \
    ((vec)_mm512_shuffle_epi8(_mm512_broadcastq_epi64(_mm_loadl_epi64((void *)(four))), X(bytes)))
#define v_first(v) ((vec)_mm512_broadcastw_epi16(_mm512_castsi512_si128(X(v))))
#define NEGATIVE(v) _mm512_movepi8_mask(X(v))
#define ZERO(v) _mm512_cmpeq_epi8_mask(X(v), _mm512_setzero_si512())
INLINE void v_turn(int step, vec a, vec b, vec *out)
{
    out[0] = step < 2    ? (vec)_mm512_unpacklo_epi16(X(a), X(b))
             : step == 2 ? QUADS(a, b, 0, 2, 8, 10, 4, 6, 12, 14)
                         : QUADS(a, b, 0, 1, 8, 9, 2, 3, 10, 11);
    out[1] = step < 2    ? (vec)_mm512_unpackhi_epi16(X(a), X(b))
             : step == 2 ? QUADS(a, b, 1, 3, 9, 11, 5, 7, 13, 15)
                         : QUADS(a, b, 4, 5, 12, 13, 6, 7, 14, 15);
}
INLINE vec v_unrotated(vec v)
{
    const vec from = {0, 8,  16, 24, 1, 9,  17, 25, 2, 10, 18, 26, 3, 11, 19, 27,
                      4, 12, 20, 28, 5, 13, 21, 29, 6, 14, 22, 30, 7, 15, 23, 31};
    return (vec)_mm512_permutexvar_epi16(X(from), X(v));
}

#elif LANES == 16
#define X(v) ((__m256i)(v))
#define v_min(a, b) ((vec)_mm256_min_epi16(X(a), X(b)))
#define v_max(a, b) ((vec)_mm256_max_epi16(X(a), X(b)))
#define v_pick(four, bytes) \
    ((vec)_mm256_shuffle_epi8(_mm256_broadcastq_epi64(_mm_loadl_epi64((void *)(four))), X(bytes)))
#define v_first(v) ((vec)_mm256_broadcastw_epi16(_mm256_castsi256_si128(X(v))))
#define NEGATIVE(v) (uint32_t)_mm256_movemask_epi8(X(v))
#define ZERO(v) (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(X(v), (__m256i){0}))
INLINE void v_turn(int step, vec a, vec b, vec *out)
{
    out[0] = (vec)(step < 3 ? _mm256_unpacklo_epi16(X(a), X(b))
                            : _mm256_permute2x128_si256(X(a), X(b), 0x20));
    out[1] = (vec)(step < 3 ? _mm256_unpackhi_epi16(X(a), X(b))
                            : _mm256_permute2x128_si256(X(a), X(b), 0x31));
}
INLINE vec v_unrotated(vec v)
{
    const vec from = (vec){0, 4, 1, 5, 2, 6, 3, 7, 0, 4, 1, 5, 2, 6, 3, 7} * 0x202 + 0x100;
    return (vec)_mm256_shuffle_epi8(_mm256_permute4x64_epi64(X(v), 0xd8), X(from));
}

#elif LANES == 8
#if defined(__SSE2__)
#include <emmintrin.h>
#define v_min(a, b) ((vec)_mm_min_epi16((__m128i)(a), (__m128i)(b)))
#define v_max(a, b) ((vec)_mm_max_epi16((__m128i)(a), (__m128i)(b)))
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define v_min(a, b) ((vec)vminq_s16((int16x8_t)(a), (int16x8_t)(b)))
#define v_max(a, b) ((vec)vmaxq_s16((int16x8_t)(a), (int16x8_t)(b)))
#else
INLINE vec v_min(vec a, vec b) { return b ^ ((a ^ b) & (a < b)); }
INLINE vec v_max(vec a, vec b) { return a ^ ((a ^ b) & (a < b)); }
#endif
#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (vec){__VA_ARGS__})
#endif
INLINE void v_zip(vec a, vec b, vec *out)
{
    out[0] = SHUFFLE(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
    out[1] = SHUFFLE(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}
#define v_turn(step, a, b, out) v_zip(a, b, out)
typedef int8_t vec_bytes __attribute__((vector_size(16)));
INLINE uint32_t top_bits(vec_bytes v)
{
#if defined(__SSE2__)
    return (uint32_t)_mm_movemask_epi8((__m128i)v);
#else
    uint64_t half[2], tops = 0x8080808080808080, gather = 0x0002040810204081;
    memcpy(half, &v, 16);
    return (uint32_t)((half[0] & tops) * gather >> 56 | (half[1] & tops) * gather >> 56 << 8);
#endif
}
#define NEGATIVE(v) top_bits((vec_bytes)(v))
#define ZERO(v) top_bits((vec_bytes)(v) == 0)
#endif

#if LANES == 16
#define v_select(mask, a, b) ((vec)_mm256_blendv_epi8(X(b), X(a), X(mask)))
#else
#define v_select(mask, a, b) (((a) & (mask)) | ((b) & ~(mask)))
#endif

#if LANES > 8
INLINE void v_zip(vec a, vec b, vec *out)
{
    v_turn(0, a, b, out);
    v_turn(3, out[0], out[1], out);
}
#endif

#if LANES > 1
/* Bit i of each result tells of byte i, for the first 48 bytes; 64 must be readable. */
INLINE void v_signs(const int8_t *bytes, uint64_t *negative, uint64_t *zero)
{
    *negative = *zero = 0;
    for (int at = 0; at < 48; at += 2 * LANES) {
        vec v;
        memcpy(&v, bytes + at, sizeof v);
        *negative |= (uint64_t)NEGATIVE(v) << at;
        *zero |= (uint64_t)ZERO(v) << at;
    }
}
#endif
