/* Derives the tables that the fast loops need from a code's plain list of edges. */
#include "kernels.h"

void trellis_free(Trellis *code)
{
    if (!code)
        return;
    free(code->previous);
    free(code->back[0]);
    free(code);
}

static uint32_t walk_back(const Trellis *code, unsigned state, unsigned tag, int steps)
{
    uint32_t bits = 0;
    for (int i = 0; i < steps; i++) {
        unsigned decision = tag >> (steps - 1 - i) * code->k & ((1u << code->k) - 1);
        size_t edge = (size_t)state << code->k | decision;
        bits |= (uint32_t)code->bits[edge] << i * code->k;
        state = code->previous[edge];
    }
    return bits << 16 | state;
}

/* `leaving[state << k | bits]` is the edge that those message bits take. */
static uint64_t walk_forward(const Trellis *code, const uint32_t *leaving, uint64_t message,
                             unsigned state, int steps, int mirrored)
{
    uint64_t coded = 0;
    for (int step = 0, at = 0; step < steps; step++, message <<= code->k) {
        uint32_t edge = leaving[state << code->k | message >> (64 - code->k)];
        for (int j = code->n; j--; at++)
            coded |= (uint64_t)(code->label[edge] >> j & 1) << (mirrored ? 16 + at : 63 - at);
        state = edge >> code->k;
    }
    return coded | state;
}

static void fill_leap(const Trellis *code, const uint32_t *leaving, Leap *table, int steps,
                      int mirrored)
{
    uint64_t inversions = walk_forward(code, leaving, 0, 0, steps, mirrored);
    table->steps = steps;
    for (int part = 0; part < 5; part++) {
        table->part[part][0] = part ? 0 : inversions;
        for (unsigned bit = 1; bit < 256; bit *= 2) {
            uint64_t message = part < 3 ? (uint64_t)bit << (56 - 8 * part) : 0;
            unsigned state = part < 3 ? 0 : bit << 8 * (part - 3) & (unsigned)(code->states - 1);
            uint64_t response = walk_forward(code, leaving, message, state, steps, mirrored);
            for (unsigned lower = 0; lower < bit; lower++)
                table->part[part][bit | lower] = table->part[part][lower] ^ response ^ inversions;
        }
    }
}

/* Name the code apart from the order and signs of its outputs, to match it with unrolled ones. */
static void find_taps(Trellis *code)
{
    unsigned taps[3] = {0};
    for (int j = 0; j < code->n; j++)
        for (int window = 1; window <= code->states; window *= 2) {
            int edge = window == code->states ? 1 : 2 * window;
            taps[j] |= (code->label[edge] ^ code->label[0]) >> j & 1 ? (unsigned)window : 0;
        }
    for (int j = 0; j < code->n; j++) {
        int place = 0;
        for (int other = 0; other < code->n; other++)
            place += taps[other] > taps[j] || (taps[other] == taps[j] && other < j);
        code->taps |= taps[j] << 10 * place;
        for (int label = 0; label < 1 << code->n; label++)
            code->unsorted[label] |= (uint8_t)((label >> place & 1) << j);
    }
}

/* Sort butterflies by label. Linearity gives every label in use the same number of them. */
static void find_butterflies(Trellis *code)
{
    const int half = code->states / 2;
    int counts[257] = {0};
    if (code->k != 1 || code->n > 8 || !half)
        return;
    for (int edge = 0; edge < 2 * code->states; edge++)
        if (code->previous[edge] != edge / 4 + edge % 2 * half)
            return;
    for (int i = 0; i < half; i++)
        counts[code->label[4 * i] + 1]++;
    const int per_label = counts[code->label[0] + 1];
    for (int label = 1; label <= 256; label++) {
        if (counts[label] && counts[label] != per_label)
            return;
        counts[label] += counts[label - 1];
    }
    for (int i = 0; i < half; i++)
        for (int size = 0, place = counts[code->label[4 * i]]++; size < 5; size++)
            code->by_label[size][place] = (uint32_t)i * (4u << size);
    code->per_label = per_label;
    code->butterflies = 1;
    code->symmetric = code->label[1] == code->label[2];
    if (code->n <= 3 && code->states <= 512)
        find_taps(code);
    for (int s = 0; s < code->states; s++) {
        for (int i = 0; i < code->group; i++)
            code->tags[s] |= (uint16_t)((s << i & half ? 1 : 0) << i);
        code->tag_pairs[s] = code->tags[s] * 0x10001u;
    }
}

/* `tables` holds previous, label and bits. Each entry is masked to its range, so that no index
 * made from them can leave its array. */
Trellis *trellis_new(int k, int n, int states, int memory, int group, int limit, int narrow,
                     const uint16_t *tables, const uint16_t *rank)
{
    const size_t count = (size_t)states, edges = count << k, back = count + 16;
    Trellis *code = calloc(1, sizeof *code);
    uint32_t *leaving = calloc(edges, 4);
    if (code) {
        code->previous = calloc(3 * edges + 3 * count, 2);
        code->back[0] = calloc((MAX_GROUP + 1) * back + 4 * count, 4);
    }
    if (!leaving || !code || !code->previous || !code->back[0]) {
        trellis_free(code);
        free(leaving);
        return NULL;
    }
    code->k = k, code->n = n, code->states = states, code->memory = memory;
    code->group = group, code->limit = limit, code->narrow = narrow;
    code->label = code->previous + edges;
    code->bits = code->label + edges;
    code->rank = code->bits + edges;
    code->ranked = code->rank + count;
    code->tags = code->ranked + count;
    code->tag_pairs = code->back[0] + (MAX_GROUP + 1) * back;
    for (size_t size = 0; size < 5; size++)
        code->by_label[size] = code->tag_pairs + count + size * (count / 2);

    for (size_t edge = 0; edge < edges; edge++) {
        code->previous[edge] = (uint16_t)(tables[edge] & (states - 1));
        code->label[edge] = (uint16_t)(tables[edges + edge] & ((1 << n) - 1));
        code->bits[edge] = (uint16_t)(tables[2 * edges + edge] & ((1 << k) - 1));
        leaving[code->previous[edge] << k | code->bits[edge]] = (uint32_t)edge;
    }
    for (size_t s = 0; s < count; s++) {
        code->rank[s] = (uint16_t)(rank[s] & (states - 1));
        code->ranked[code->rank[s]] = (uint16_t)s;
    }
    for (int steps = 1; steps <= group; steps++) {
        uint32_t *table = code->back[steps] = code->back[0] + (size_t)steps * back;
        for (unsigned s = 0; s < count; s++)
            table[s] = walk_back(code, s, 0, steps);
        for (unsigned tag = 0; tag < 16; tag++)
            table[count + tag] = walk_back(code, 0, tag, steps);
        for (int bit = 0; states <= MOST_SELECTED_STATES && 1 << bit < states << 4; bit++) {
            uint32_t entry = bit < 4 ? table[count + (1u << bit)] : table[1 << (bit - 4)];
            code->back_terms[steps][bit] = (entry >> 16 << 12 | (entry & 0xfff)) * 0x10001u;
        }
    }
    find_butterflies(code);
    fill_leap(code, leaving, &code->single, 1, 0);
    fill_leap(code, leaving, &code->leap, MIN(24 / k, 48 / n), 0);
    fill_leap(code, leaving, &code->mirrored, code->leap.steps, 1);
    free(leaving);
    return code;
}
