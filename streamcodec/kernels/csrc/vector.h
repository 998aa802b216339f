/* The vector layer, as far as the compiler's own vector operators carry it.
 *
 * The includer defines VECTOR_BYTES and METRIC_BITS. A vector is LANES metrics of that width. One
 * header for each instruction set then adds these:
 *
 *   v_min, v_select      the smaller in each lane; `a` where the mask is all ones, and else `b`
 *   v_load_parts         16 bytes from each of PARTS addresses
 *   v_unpack             interleaves the lanes of two vectors, within each 16-byte part
 *   v_note (8 bits)      sets bit j of `notes` where two vectors are equal, for j = 0 to 7 in turn
 *   v_max, v_zip (16)    the larger; interleaves all the lanes of two vectors
 *   NEGATIVE, ZERO (16)  a bit for each byte
 */
#define LANES (8 * VECTOR_BYTES / METRIC_BITS)
#define PARTS (VECTOR_BYTES / 16)

#if METRIC_BITS == 32 /* no vectors: one plain integer */
typedef int32_t metric, vec;
#define v_all(x) ((vec)(x))
#define v_all_pair(x) ((vec)((x) & 0xffff))
#define v_shl(v, count) ((vec)((uint32_t)(v) << (count)))
#define v_min(a, b) MIN(a, b)
#define v_positive(v) MAX(v, 0)
#else

typedef int8_t vec_s8 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint16_t vec_u16 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vec_u32 __attribute__((vector_size(VECTOR_BYTES)));
#if METRIC_BITS == 16
typedef int16_t metric;
#else
typedef uint8_t metric;
#endif
typedef metric vec __attribute__((vector_size(VECTOR_BYTES)));
#define v_all(x) ((vec){0} + (metric)(x))

/* Shifts bring in zeros. v_has_bit is all ones in the lanes that have that bit set. v_positive
 * takes signed lanes, and makes the negative ones zero. */
#if METRIC_BITS == 16
#define v_all_pair(x) ((vec)((vec_u32){0} + (x))) /* from memory, this takes no shuffle */
#define v_shl(v, count) ((vec)((vec_u16)(v) << (count)))
#define v_shr(v, count) ((vec)((vec_u16)(v) >> (count)))
#define v_has_bit(v, bit) (v_shl(v, 15 - (bit)) >> 15)
#define v_positive(v) v_max(v, v_all(0))
#else /* x86 cannot shift single bytes */
#define v_shl(v, count) ((vec)((vec_u16)(v) << (count)) & v_all(255 << (count)))
#define v_shr(v, count) ((vec)((vec_u16)(v) >> (count)) & v_all(255 >> (count)))
#define v_has_bit(v, bit) ((vec)((vec_s8)((vec_u16)(v) << (7 - (bit))) < 0))
#define v_positive(v) ((v) & (vec)((vec_s8)(v) > 0))
#endif
#endif
