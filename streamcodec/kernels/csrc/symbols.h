/* Loops over symbols, written plainly enough for the compiler to vectorise at each level. */

INLINE size_t count_in_leaps(const Leap *table, size_t leap_bits, size_t leap_symbols,
                             const uint8_t *bits, size_t bytes, size_t bit, const int8_t *symbols,
                             size_t symbol_count, size_t total, unsigned state)
{
    size_t corrected = 0;
    for (size_t at = 0; at < total; at += leap_symbols, bit += leap_bits) {
        uint64_t entry = leap(table, get_bits(bits, bytes, bit), state), negative, erased;
        if (__builtin_expect(at + 64 <= symbol_count, 1)) {
            v_signs(symbols + at, &negative, &erased);
        } else {
            int8_t padded[64] = {0};
            memcpy(padded, symbols + at, symbol_count - at);
            v_signs(padded, &negative, &erased);
        }
        uint64_t wrong = ~((entry >> 16 ^ negative) | erased) << (64 - leap_symbols);
        if (__builtin_expect(total - at < leap_symbols, 0))
            wrong <<= leap_symbols - (total - at);
        corrected += (size_t)__builtin_popcountll(wrong);
        state = entry & 0xffff;
    }
    return corrected;
}

/* Re-encode decoded bits from `state`, and count the symbols whose sign disagrees. */
static size_t count_corrected(const Trellis *code, const uint8_t *bits, size_t bytes, size_t bit,
                              const int8_t *symbols, size_t symbol_count, size_t steps,
                              unsigned state)
{
    const size_t size = (size_t)code->mirrored.steps, k = (size_t)code->k, n = (size_t)code->n;
#define COUNT(...)                                                                                 \
    count_in_leaps(&code->mirrored, __VA_ARGS__, bits, bytes, bit, symbols, symbol_count,          \
                   steps *n, state)
    return k == 1 && n == 2 ? COUNT(24, 48) : COUNT(size * k, size * n);
#undef COUNT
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

INLINE int32_t bits_of(const float *value)
{
    int32_t bits;
    memcpy(&bits, value, 4);
    return bits;
}

INLINE float float_of(int32_t bits)
{
    float value;
    memcpy(&value, &bits, 4);
    return value;
}

INLINE uint16_t finite_from(const float *value, int least)
{
    uint16_t level = (uint16_t)((uint32_t)bits_of(value) >> 16) & INT16_MAX;
    return (uint16_t)(level - least) < (uint16_t)(INFINITE - least);
}

/* The upper quartile of the finite, non-zero levels, unless `level` is still near it. */
INLINE int follow_level(const float *values, size_t count, int level)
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

static int32_t quantise(const float *restrict values, int8_t *restrict out, const int64_t *edges,
                        size_t blocks, int32_t level, int limit)
{
    for (size_t block = 0; block < blocks; block++) {
        const size_t first = (size_t)edges[block], end = (size_t)edges[block + 1];
        const size_t window = MIN(MIN(MAX(end - first, LEAST_WINDOW), LARGEST_WINDOW), end);
        level = follow_level(values + end - window, window, level);
        const float top = 3 * float_of(MAX(level, LEVEL_MIN) << 16);
        const float gain = (float)limit / top, least = top / (float)limit;
        const int32_t top_bits = bits_of(&top), least_bits = bits_of(&least);
        for (size_t at = first, stop; at < end; at = stop) {
            stop = MIN(at + 192, end);
            UNROLLED(12) for (size_t i = 0; i < 192; i += 16) /* the same part of the next block */
                __builtin_prefetch((void *)((uintptr_t)values + 4 * (at + end - first + i)), 0, 2);
            for (size_t i = at; i < stop; i++) {
                int32_t bits = bits_of(values + i), magnitude = bits & INT32_MAX;
                int32_t clipped = MAX(MIN(magnitude, top_bits), least_bits) | (bits & INT32_MIN);
                clipped &= -((uint32_t)(magnitude - 1) < INFINITE << 16);
                float rounded = float_of(clipped) * gain + 0x1.8p23f; /* its last place is 1 */
                *out++ = (int8_t)bits_of(&rounded);
            }
        }
    }
    return level;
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
