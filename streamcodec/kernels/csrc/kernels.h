/* What the C files share. The NumPy functions in ../reference define every result. */
#ifndef KERNELS_H
#define KERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the C kernels need a little-endian machine"
#endif

#if defined(__SANITIZE_ADDRESS__) /* checks in every inlined copy would take minutes to compile */
#define INLINE static inline
#define PRAGMA(text)
#else
#define INLINE static inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#endif
/* Before a loop of at most `turns`, to be unrolled in full wherever inlining fixes its length. */
#if defined(__clang__)
#pragma clang diagnostic ignored "-Wpass-failed"
#define UNROLLED(turns) PRAGMA(clang loop unroll(full))
#else
#define UNROLLED(turns) PRAGMA(GCC unroll turns)
#endif
#define NOT_UNROLLED PRAGMA(GCC unroll 1)

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

enum { MAX_LANES = 32, MAX_GROUP = 4, MAX_OUTPUTS = 16, MOST_SELECTED_STATES = 256 };
enum { LEVEL_MAX = 250 << 7 }; /* see symbols.h */

/* The encoder is linear, so its response to several steps is the XOR of its responses to three
 * message bytes and two state bytes. An entry holds up to 48 coded bits above the next state. */
typedef struct {
    int steps;
    uint64_t part[5][256];
} Leap;

/* Generators, the greatest first, each with the newest input in its lowest bit. */
#define TAPS(a, b, c) ((uint32_t)(a) | (uint32_t)(b) << 10 | (uint32_t)(c) << 20)

/* Read-only tables for one code. Edge (state << k | decision) enters `state`. */
typedef struct {
    int k, n, states, memory;
    int group;       /* steps whose decisions fit below a metric: see sweep.h */
    int limit;       /* largest symbol magnitude */
    int narrow;      /* metrics fit 16 bits */
    int butterflies; /* one shift register: states i and i + states/2 lead to 2i and 2i + 1 */
    int symmetric;   /* and their two straight edges have one label, as do the two that cross */
    uint16_t *previous, *label, *bits; /* by edge; output 0 is the label's top bit */
    uint16_t *rank, *ranked;           /* the order in which states win ties, and its inverse */
    uint32_t *back[MAX_GROUP + 1];     /* by steps: [state] ^ [states + tag] = bits << 16 | state */
    uint32_t back_terms[MAX_GROUP + 1][12]; /* by 4 tag, 8 state bits: bits << 12 | state, twice */
    uint16_t *tags;                    /* by state: the bits that the next group shifts out */
    uint32_t *tag_pairs;               /* the same twice over, for a cheap broadcast */
    uint32_t *by_label[5]; /* butterflies sorted by label, as offsets for 4- to 64-byte vectors */
    int per_label;
    uint32_t taps;       /* of up to three outputs: see TAPS */
    uint8_t unsorted[8]; /* takes the outputs of a label from that order back to the code's */
    Leap leap, single;
    Leap mirrored; /* `leap` with the first coded bit lowest, as vector comparisons give them */
} Trellis;

/* One pass over the trellis by `lanes` independent decoders. Block b of a lane is `stride` steps,
 * traced back from `depth` steps beyond its end. */
typedef struct {
    const int8_t *symbols;
    size_t symbol_count; /* anything outside reads as an erasure */
    uint8_t *out;
    size_t out_bytes;
    size_t stride, depth, blocks;
    int32_t *metrics;  /* [state][lane] at the start */
    int32_t *marks;    /* the same after each block */
    size_t mark_pitch; /* 0 keeps only the last mark */
    struct {
        ptrdiff_t symbol;
        size_t bit, blocks; /* where its output goes, and how many blocks it writes */
        int32_t end;        /* state to trace from, or -1 for the lightest */
        uint16_t *origins;  /* out: the state in which each block's path begins */
    } lane[MAX_LANES];
} Sweep;

typedef int SweepFunction(const Trellis *, const Sweep *); /* -1: out of memory */

/* A marker's symbols, and the soft values in which to look for them: see markers.h. */
enum { MAX_MARKER_SYMBOLS = 4096 };
typedef struct {
    const void *values;
    int floats; /* float32 values, or else int8 */
    const int32_t *offsets, *signs;
    size_t symbols, span; /* every offset is below `span` */
} MarkerSearch;

/* The loops that are compiled once for each instruction set. */
typedef struct Level {
    int lanes;
    const struct Level *narrower;
    SweepFunction *across_decoders, *across_states;
    size_t (*count_corrected)(const Trellis *, const uint8_t *bits, size_t bytes, size_t bit,
                              const int8_t *symbols, size_t symbol_count, size_t steps,
                              unsigned state);
    int32_t (*quantise)(const float *, int8_t *, const int64_t *edges, size_t blocks,
                        int32_t level, int limit);
    int (*depuncture)(const int8_t *, size_t count, int8_t *out, size_t out_count, size_t rows,
                      const uint8_t *mask, size_t period, size_t phase);
    int32_t (*score_marker)(const MarkerSearch *, size_t start);
    ptrdiff_t (*find_markers)(const MarkerSearch *, size_t count, int sieve, int32_t least,
                              int32_t *out);
    int (*max_log_map)(const Trellis *, const int32_t *symbols, const int32_t *priors,
                       const int32_t *first, const int32_t *last, int32_t *out, size_t steps);
} Level;

extern const Level level_scalar, level_portable, level_avx2, level_avx512;

/* List the levels that this CPU can run, slowest first, and return how many there are. */
INLINE int usable_levels(const Level *levels[3])
{
    int count = 0;
    levels[count++] = &level_portable;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
        levels[count++] = &level_avx2;
    if (count == 2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        levels[count++] = &level_avx512;
#endif
    return count;
}

/* One call of the decoder, on `rows` separate streams. */
typedef struct {
    const int8_t *symbols;
    uint8_t *out;
    int32_t *metrics, *report; /* a row of `report`: end state in, origin and corrections out */
    size_t rows, row_symbols, row_bytes, first_step, first_bit, stride, depth, blocks;
} Search;

Trellis *trellis_new(int k, int n, int states, int memory, int group, int limit, int narrow,
                     const uint16_t *tables, const uint16_t *rank);
void trellis_free(Trellis *);
int viterbi(const Level *, const Trellis *, const Search *);
unsigned encode(const Trellis *, const uint8_t *in, size_t in_bytes, size_t steps, unsigned state,
                uint8_t *out, size_t out_bytes);
void puncture(const uint8_t *in, size_t count, uint8_t *out, size_t out_bytes,
              const uint8_t *mask, size_t period, size_t phase);
void puncture_init(void);

/* The bits from `bit` on, first bit highest; at least 57 are valid, zeros past the end. */
INLINE uint64_t get_bits(const uint8_t *data, size_t bytes, size_t bit)
{
    uint64_t word = 0;
    size_t at = bit / 8;
    if (__builtin_expect(at + 8 <= bytes, 1))
        memcpy(&word, data + at, 8);
    else
        for (size_t i = at; i < bytes; i++)
            word |= (uint64_t)data[i] << 8 * (i - at);
    return __builtin_bswap64(word) << bit % 8;
}

/* Store a word, highest byte first, as far as it fits. */
INLINE void put_word(uint8_t *data, size_t bytes, size_t at, uint64_t word)
{
    word = __builtin_bswap64(word);
    if (__builtin_expect(at + 8 <= bytes, 1))
        memcpy(data + at, &word, 8);
    else
        for (size_t i = at; i < bytes; i++, word >>= 8)
            data[i] = (uint8_t)word;
}

/* Overwrite `count` (at most 56) bits with the top of `value`. */
INLINE void put_bits(uint8_t *data, size_t bytes, size_t bit, uint64_t value, int count)
{
    uint64_t mask = ~(~0ull >> count) >> bit % 8, old = get_bits(data, bytes, bit & ~(size_t)7);
    put_word(data, bytes, bit / 8, (old & ~mask) | (value >> bit % 8 & mask));
}

INLINE uint64_t leap(const Leap *table, uint64_t message, unsigned state)
{
    return (table->part[0][message >> 56] ^ table->part[1][message >> 48 & 255]
            ^ table->part[2][message >> 40 & 255])
           ^ (table->part[3][state & 255] ^ table->part[4][state >> 8 & 255]);
}

#endif
