/* Loops over symbols, written plainly enough for the compiler to vectorise at each level. */

/* Bit i of each result tells of byte i, for the first 48 bytes; 64 must be readable. */
INLINE void find_signs(const int8_t *bytes, uint64_t *negative, uint64_t *zero)
{
    *negative = *zero = 0;
    for (int at = 0; at < 48; at += VECTOR_BYTES) {
        vec v;
        memcpy(&v, bytes + at, sizeof v);
        *negative |= (uint64_t)NEGATIVE(v) << at;
        *zero |= (uint64_t)ZERO(v) << at;
    }
}

/* Of 48 symbols or fewer, those whose sign disagrees with an entry's coded bits, the first lowest.
 */
INLINE uint64_t disagreeing(uint64_t entry, const int8_t *symbols)
{
    uint64_t negative, erased;
    find_signs(symbols, &negative, &erased);
    return ~((entry >> 16 ^ negative) | erased);
}

/* `span` is the number of steps in one entry of the table. */
INLINE size_t count_by_table(const EncoderTable *table, size_t span, size_t k, size_t n,
                             const uint8_t *bits, const int8_t *symbols, const int8_t *end,
                             size_t total, unsigned state)
{
    const size_t each = span * n, readable = (size_t)(end - symbols);
    const size_t plain = MIN(total, readable - MIN(readable, 64 - each)); /* needs no padding */
    size_t corrected = 0, at = 0, bit = 0;
    for (; at + each <= plain; at += each, bit += span * k) {
        const uint64_t entry = look_up(table, get_bits(bits, SIZE_MAX, bit), state);
        corrected += (size_t)__builtin_popcountll(disagreeing(entry, symbols + at) << (64 - each));
        state = entry & 0xffff;
    }
    for (; at < total; at += each, bit += span * k) {
        const uint64_t entry = look_up(table, get_bits(bits, SIZE_MAX, bit), state);
        const size_t count = MIN(each, total - at);
        int8_t padded[64] = {0};
        const int8_t *some =
            readable - at < 64 ? memcpy(padded, symbols + at, count) : symbols + at;
        corrected += (size_t)__builtin_popcountll(disagreeing(entry, some) << (64 - count));
        state = entry & 0xffff;
    }
    return corrected;
}

/* Re-encode decoded bits from `state`, and count the symbols whose sign disagrees. Eight bytes past
 * the bits must be readable, and symbols are up to `end`. */
static size_t count_corrected(const Trellis *code, const uint8_t *bits, const int8_t *symbols,
                              const int8_t *end, size_t steps, unsigned state)
{
    const EncoderTable *table = &code->mirrored;
    const size_t k = (size_t)code->k, n = (size_t)code->n;
    if (k == 1 && n == 2)
        return count_by_table(table, 24, 1, 2, bits, symbols, end, steps * 2, state);
    return count_by_table(table, (size_t)table->steps, k, n, bits, symbols, end, steps * n, state);
}

/* Gain control works on the bit patterns of floats, which order as their magnitudes do. A level
 * is the top half of one. */
enum {
    INFINITE = 0x7f80,
    LEVEL_SLACK = 1 << 6, /* half an octave */
    LEVEL_MIN = 8 << 7,
    LEAST_WINDOW = 256,
    LARGEST_WINDOW = 65535
};

typedef int32_t float_bits __attribute__((aligned(1), may_alias)); /* a caller's, in place */

INLINE int32_t bits_of(float value)
{
    int32_t bits;
    memcpy(&bits, &value, 4);
    return bits;
}

INLINE float float_of(int32_t bits)
{
    float value;
    memcpy(&value, &bits, 4);
    return value;
}

INLINE uint16_t finite_from(const float_bits *value, int least)
{
    uint16_t level = (uint16_t)((uint32_t)*value >> 16) & INT16_MAX;
    return (uint16_t)(level - least) < (uint16_t)(INFINITE - least);
}

/* The upper quartile of the finite, non-zero levels, unless `level` is still near it. */
INLINE int follow_level(const float_bits *values, size_t count, int level)
{
    const int low = MAX(level - LEVEL_SLACK, 1), high = level + LEVEL_SLACK + 1;
    uint16_t live = 0, from_low = 0, from_high = 0;
    for (size_t i = 0; i < count; i++) {
        live += finite_from(values + i, 1);
        from_low += finite_from(values + i, low);
        from_high += finite_from(values + i, high);
    }
    if (!live || (level && from_low > live / 4 && from_high <= live / 4))
        return level;
    int found = 0;
    for (int bit = 1 << 14; bit; bit >>= 1) {
        uint16_t above = 0;
        const int trial = MIN(found | bit, INFINITE);
        for (size_t i = 0; i < count; i++)
            above += finite_from(values + i, trial);
        found |= above > live / 4 ? bit : 0;
    }
    return MIN(MAX(found, LEVEL_MIN), LEVEL_MAX);
}

/* Scale one block of floats, which `history` readable ones precede. Returns the new level. */
static int32_t quantise(const void *floats, size_t history, size_t count, int8_t *restrict out,
                        int32_t level, int limit)
{
    const float_bits *restrict values = floats;
    const size_t window = MIN(MIN(MAX(count, LEAST_WINDOW), LARGEST_WINDOW), history + count);
    level = follow_level(values + count - window, window, level);
    const float top = 3 * float_of(MAX(level, LEVEL_MIN) << 16);
    const float gain = (float)limit / top, least = top / (float)limit;
    const int32_t top_bits = bits_of(top), least_bits = bits_of(least);
    for (size_t at = 0, stop; at < count; at = stop) {
        stop = MIN(at + 192, count);
        UNROLLED(12) for (size_t i = 0; i < 192; i += 16) /* the same part of the next block */
            __builtin_prefetch((void *)((uintptr_t)values + 4 * (at + count + i)), 0, 2);
        for (size_t i = at; i < stop; i++) {
            int32_t bits = values[i], magnitude = bits & INT32_MAX;
            int32_t clipped = MAX(MIN(magnitude, top_bits), least_bits) | (bits & INT32_MIN);
            clipped &= -((uint32_t)(magnitude - 1) < INFINITE << 16);
            out[i] = (int8_t)bits_of(float_of(clipped) * gain + 0x1.8p23f); /* last place: 1 */
        }
    }
    return level;
}

/* The sizes of a vector's even and odd bytes. */
INLINE void byte_sizes(vec bytes, vec *even, vec *odd)
{
    const vec_s8 negative = (vec_s8)bytes < 0;
    const vec sizes = (vec)(((vec_s8)bytes ^ negative) - negative);
    *even = sizes & v_all(255), *odd = v_shr(sizes, 8);
}

INLINE vec coarse_vector(vec bytes, vec gain, vec limit)
{
    vec even, odd;
    byte_sizes(bytes, &even, &odd);
    even = v_min(v_max(v_shr(even * gain + v_all(128), 8), v_all(1)), limit); /* no sign is lost */
    odd = v_min(v_max(v_shr(odd * gain + v_all(128), 8), v_all(1)), limit);
    const vec_s8 negative = (vec_s8)bytes < 0, sizes = (vec_s8)(even | v_shl(odd, 8));
    return (vec)(((sizes ^ negative) - negative) & ((vec_s8)bytes != 0));
}

/* Scale one block of symbols down to `limit`, in place. Gains are in 256ths; 0 means none yet. */
static int coarsen(int8_t *symbols, size_t count, int gain, int limit)
{
    enum { LEAST_LIVE = 64, MEAN_SHARE = 136 }; /* the mean size becomes this share of `limit` */
    const size_t whole = count - count % sizeof(vec);
    uint32_t sum = 0, live = 0;
    for (size_t at = 0; at < whole;) {
        vec sums = v_all(0), bytes, even, odd;
        vec_s8 lives = {0};
        for (const size_t end = MIN(at + 127 * sizeof(vec), whole); at < end; at += sizeof(vec)) {
            memcpy(&bytes, symbols + at, sizeof bytes);
            byte_sizes(bytes, &even, &odd);
            sums += even + odd, lives -= (vec_s8)bytes != 0;
        }
        byte_sizes((vec)lives, &even, &odd);
        metric lanes[2][LANES];
        memcpy(lanes, (vec[]){sums, even + odd}, sizeof lanes);
        for (int lane = 0; lane < LANES; lane++)
            sum += (uint32_t)lanes[0][lane], live += (uint32_t)lanes[1][lane];
    }
    for (size_t at = whole; at < count; at++)
        sum += (uint32_t)abs(symbols[at]), live += symbols[at] != 0;
    if (live >= LEAST_LIVE || (live && !gain))
        gain = (int)MIN((uint64_t)limit * MEAN_SHARE * live / sum, 256);

    vec bytes = v_all(0);
    for (size_t at = 0; at < whole; at += sizeof(vec)) {
        memcpy(&bytes, symbols + at, sizeof bytes);
        bytes = coarse_vector(bytes, v_all(gain), v_all(limit));
        memcpy(symbols + at, &bytes, sizeof bytes);
    }
    if (whole < count) {
        memcpy(&bytes, symbols + whole, count - whole);
        bytes = coarse_vector(bytes, v_all(gain), v_all(limit));
        memcpy(symbols + whole, &bytes, count - whole);
    }
    return gain;
}

/* Put each row's symbols where the repeating `mask` has ones, and erasures between them. */
static int depuncture(const int8_t *restrict in, size_t count, int8_t *restrict out,
                      size_t out_count, size_t rows, const uint8_t *mask, size_t period,
                      size_t phase)
{
    if (!memchr(mask, 0, period) && count >= out_count) {
        for (; rows--; in += count, out += out_count)
            for (size_t i = 0; i < out_count; i++)
                out[i] = MAX(in[i], -127);
        return 0;
    }
#if LANES > 8
    /* Sixteen outputs at a time; the shuffles repeat after `period` such pieces. */
    size_t pieces = MIN(period, out_count / 16), ahead = phase;
    struct {
        int8_t order[16];
        size_t used;
    } *plan = malloc((pieces + 1) * sizeof *plan);
    if (!plan)
        return -1;
    for (size_t piece = 0; piece < pieces; piece++) {
        int8_t used = 0;
        for (int i = 0; i < 16; i++, ahead = ahead + 1 == period ? 0 : ahead + 1)
            plan[piece].order[i] = mask[ahead] ? used++ : -1;
        plan[piece].used = (size_t)used;
    }
#endif
    for (; rows--; in += count, out += out_count) {
        size_t taken = 0, at = 0;
#if LANES > 8
        for (size_t piece = 0; at + 16 <= out_count && taken + 16 <= count; at += 16) {
            __m128i some = _mm_max_epi8(_mm_loadu_si128((const void *)(in + taken)),
                                        _mm_set1_epi8(-127));
            _mm_storeu_si128((void *)(out + at),
                             _mm_shuffle_epi8(some, _mm_loadu_si128((void *)plan[piece].order)));
            taken += plan[piece].used;
            piece = piece + 1 == pieces ? 0 : piece + 1;
        }
#endif
        for (size_t place = (phase + at) % period; at < out_count; at++) {
            int8_t value = mask[place] && taken < count ? in[taken++] : 0;
            out[at] = MAX(value, -127);
            place = place + 1 == period ? 0 : place + 1;
        }
    }
#if LANES > 8
    free(plan);
#endif
    return 0;
}
