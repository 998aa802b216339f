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
typedef uint32_t vec_pairs __attribute__((vector_size(2 * LANES)));
#define v_shl(v, count) ((v) << (count))
#define v_all(x) ((vec){0} + (elem)(x))
#define v_all_pair(x) ((vec)((vec_pairs){0} + (x)))
#endif

/* v_zip interleaves the lanes of two vectors. ABOVE_ZERO and ZERO give a bit for each byte. */
#if LANES == 32
#define v_min(a, b) ((vec)_mm512_min_epi16((__m512i)(a), (__m512i)(b)))
#define v_max(a, b) ((vec)_mm512_max_epi16((__m512i)(a), (__m512i)(b)))
INLINE void v_zip(vec a, vec b, vec *out)
{
    __m512i low = _mm512_unpacklo_epi16((__m512i)a, (__m512i)b);
    __m512i high = _mm512_unpackhi_epi16((__m512i)a, (__m512i)b);
    out[0] = (vec)_mm512_permutex2var_epi64(low, _mm512_set_epi64(11, 10, 3, 2, 9, 8, 1, 0), high);
    out[1] = (vec)_mm512_permutex2var_epi64(low, _mm512_set_epi64(15, 14, 7, 6, 13, 12, 5, 4), high);
}
#define ABOVE_ZERO(v) _mm512_cmpgt_epi8_mask((__m512i)(v), _mm512_setzero_si512())
#define ZERO(v) _mm512_cmpeq_epi8_mask((__m512i)(v), _mm512_setzero_si512())

#elif LANES == 16
#define v_min(a, b) ((vec)_mm256_min_epi16((__m256i)(a), (__m256i)(b)))
#define v_max(a, b) ((vec)_mm256_max_epi16((__m256i)(a), (__m256i)(b)))
INLINE void v_zip(vec a, vec b, vec *out)
{
    __m256i low = _mm256_unpacklo_epi16((__m256i)a, (__m256i)b);
    __m256i high = _mm256_unpackhi_epi16((__m256i)a, (__m256i)b);
    out[0] = (vec)_mm256_permute2x128_si256(low, high, 0x20);
    out[1] = (vec)_mm256_permute2x128_si256(low, high, 0x31);
}
#define ABOVE_ZERO(v) (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8((__m256i)(v), (__m256i){0}))
#define ZERO(v) (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8((__m256i)(v), (__m256i){0}))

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
#define ABOVE_ZERO(v) top_bits((vec_bytes)(v) > 0)
#define ZERO(v) top_bits((vec_bytes)(v) == 0)
#endif

#if LANES > 1
/* Bit i of each result tells of byte i, for the first 48 bytes; 64 must be readable. */
INLINE void v_signs(const int8_t *bytes, uint64_t *above_zero, uint64_t *zero)
{
    *above_zero = *zero = 0;
    for (int at = 0; at < 48; at += 2 * LANES) {
        vec v;
        memcpy(&v, bytes + at, sizeof v);
        *above_zero |= (uint64_t)ABOVE_ZERO(v) << at;
        *zero |= (uint64_t)ZERO(v) << at;
    }
}
#endif
