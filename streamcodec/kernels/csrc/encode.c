/* The convolutional encoder, up to three message bytes at a time, and puncturing. */
#include "kernels.h"

typedef struct {
    uint8_t *data;
    size_t bytes, at;
    uint64_t word; /* `held` bits, at the top */
    unsigned held;
} Writer;

/* Append the top `count` (at most 56) bits of `value`, whose other bits are zero. */
INLINE void append(Writer *w, uint64_t value, unsigned count)
{
    w->word |= value >> w->held;
    w->held += count;
    put_word(w->data, w->bytes, w->at, w->word);
    w->at += w->held / 8;
    w->word <<= w->held & ~7u;
    w->held %= 8;
}

INLINE unsigned leaps(const Leap *table, size_t count, const uint8_t *in, size_t in_bytes,
                      size_t bit, size_t in_bits, unsigned out_bits, unsigned state, Writer *w)
{
    for (size_t i = 0; i < count; i++, bit += in_bits) {
        uint64_t entry = leap(table, get_bits(in, in_bytes, bit), state);
        state = entry & 0xffff;
        append(w, entry ^ state, out_bits);
    }
    return state;
}

unsigned encode(const Trellis *code, const uint8_t *in, size_t in_bytes, size_t steps,
                unsigned state, uint8_t *out, size_t out_bytes)
{
    const size_t k = (size_t)code->k, size = (size_t)code->leap.steps, whole = steps / size;
    const unsigned n = (unsigned)code->n;
    Writer w = {out, out_bytes, 0, 0, 0};
    if (k == 1 && n == 2) /* with constant sizes, all the bit shifting folds away */
        state = leaps(&code->leap, whole, in, in_bytes, 0, 24, 48, state, &w);
    else
        state = leaps(&code->leap, whole, in, in_bytes, 0, size * k, (unsigned)size * n, state, &w);
    return leaps(&code->single, steps % size, in, in_bytes, whole * size * k, k, n, state, &w);
}

/* kept[mask][byte]: the bits of `byte` under `mask`, moved to the top. */
static uint8_t kept[256][256], kept_count[256];

void puncture_init(void)
{
    for (int mask = 1; mask < 256; mask++) {
        int last = mask & -mask, rest = mask ^ last;
        kept_count[mask] = (uint8_t)(kept_count[rest] + 1);
        for (int byte = 0; byte < 256; byte++)
            kept[mask][byte] =
                (uint8_t)(kept[rest][byte] | (byte & last ? 128 >> kept_count[rest] : 0));
    }
}

/* `mask[i]` holds the eight flags of the repeating pattern from place i on. */
void puncture(const uint8_t *in, size_t count, uint8_t *out, size_t out_bytes,
              const uint8_t *mask, size_t period, size_t phase)
{
    Writer w = {out, out_bytes, 0, 0, 0};
    const size_t advance = 8 % period;
    for (size_t bit = 0; bit < count; bit += 8) {
        unsigned flags = count - bit < 8 ? mask[phase] & (0xff00u >> (count - bit)) : mask[phase];
        append(&w, (uint64_t)kept[flags][in[bit / 8]] << 56, kept_count[flags]);
        phase += advance;
        phase -= phase >= period ? period : 0;
    }
}
