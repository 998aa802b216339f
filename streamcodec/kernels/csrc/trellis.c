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

static void fill_table(const Trellis *code, const uint32_t *leaving, EncoderTable *table,
                       int steps, int mirrored)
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
    unsigned taps[2] = {0};
    for (int j = 0; j < 2; j++)
        for (int window = 1; window <= code->states; window *= 2) {
            int edge = window == code->states ? 1 : 2 * window;
            taps[j] |= (code->label[edge] ^ code->label[0]) >> (1 - j) & 1 ? (unsigned)window : 0;
        }
    code->swapped = taps[1] > taps[0];
    code->taps = TAPS(taps[code->swapped], taps[!code->swapped]);
}

static void find_butterflies(Trellis *code)
{
    const int half = code->states / 2;
    if (code->k != 1 || code->n > 8 || !half)
        return;
    for (int edge = 0; edge < 2 * code->states; edge++)
        if (code->previous[edge] != edge / 4 + edge % 2 * half)
            return;
    code->butterflies = 1;
    code->symmetric = code->label[1] == code->label[2];
    if (code->n == 2 && code->states <= 512)
        find_taps(code);
    for (int s = 0; s < code->states; s++) {
        for (int i = 0; i < code->group; i++)
            code->tags[s] |= (uint16_t)((s << i & half ? 1 : 0) << i);
        code->tag_pairs[s] = code->tags[s] * 0x10001u;
    }
}

/* Each entry is masked to its range, so that no index made from it can leave its array. */
static void copy_tables(Trellis *code, const uint16_t *by_edge, const uint16_t *by_state)
{
    const size_t states = (size_t)code->states, edges = states << code->k;
    const unsigned any_state = (unsigned)states - 1, any_label = (1u << code->n) - 1;
    for (size_t edge = 0; edge < edges; edge++) {
        code->previous[edge] = (uint16_t)(by_edge[edge] & any_state);
        code->label[edge] = (uint16_t)(by_edge[edges + edge] & any_label);
        code->bits[edge] = (uint16_t)(by_edge[2 * edges + edge] & ((1u << code->k) - 1));
    }
    for (size_t s = 0; s < states; s++) {
        code->rank[s] = (uint16_t)(by_state[s] & any_state);
        code->ranked[code->rank[s]] = (uint16_t)s;
        code->tail_next[s] = (uint16_t)(by_state[states + s] & any_state);
        code->tail_label[s] = (uint16_t)(by_state[2 * states + s] & any_label);
    }
}

/* `by_edge` holds previous, label and bits; `by_state` holds rank, tail_next and tail_label. */
Trellis *trellis_new(Dimensions size, const uint16_t *by_edge, const uint16_t *by_state)
{
    const size_t states = (size_t)size.states, edges = states << size.k, back = states + 16;
    Trellis *code = malloc(sizeof *code);
    uint32_t *leaving = calloc(edges, 4);
    if (code)
        *code = (Trellis){size.k, size.n, size.states, size.memory, size.group, size.limit,
                          size.narrow, size.byte_base, size.byte_start,
                          .even_registers = __builtin_ctzl(states) == size.k * size.memory,
                          .previous = calloc(3 * edges + 5 * states, 2),
                          .back = {calloc((MAX_GROUP + 1) * back + states, 4)}};
    if (!leaving || !code || !code->previous || !code->back[0]) {
        trellis_free(code);
        free(leaving);
        return NULL;
    }
    code->label = code->previous + edges;
    code->bits = code->label + edges;
    code->rank = code->bits + edges;
    code->ranked = code->rank + states;
    code->tail_next = code->ranked + states;
    code->tail_label = code->tail_next + states;
    code->tags = code->tail_label + states;
    code->tag_pairs = code->back[0] + (MAX_GROUP + 1) * back;
    copy_tables(code, by_edge, by_state);

    for (int steps = 1; steps <= MAX_GROUP / code->k; steps++) {
        uint32_t *table = code->back[steps] = code->back[0] + (size_t)steps * back;
        for (unsigned s = 0; s < states; s++)
            table[s] = walk_back(code, s, 0, steps);
        for (unsigned tag = 0; tag < 16; tag++)
            table[states + tag] = walk_back(code, 0, tag, steps);
    }
    find_butterflies(code);
    for (size_t edge = 0; edge < edges; edge++)
        leaving[code->previous[edge] << code->k | code->bits[edge]] = (uint32_t)edge;
    fill_table(code, leaving, &code->one_step, 1, 0);
    fill_table(code, leaving, &code->many_steps, MIN(24 / code->k, 48 / code->n), 0);
    fill_table(code, leaving, &code->mirrored, code->many_steps.steps, 1);
    free(leaving);
    return code;
}
