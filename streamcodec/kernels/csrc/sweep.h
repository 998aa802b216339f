/* The Viterbi pass, written once for every vector width and both layouts of select.h.
 *
 * No comparison is ever stored. A metric is kept shifted left, and its low bits (its tag) carry
 * the path's decisions over the current group of up to four steps, latest highest. Taking the
 * minimum then selects metric and history at once, and ties go to the lower decision. After each
 * group the tags are recorded, so the traceback also moves a group at a time. With one shift
 * register a state's next decisions are simply its oldest bits, so its tag is set in advance.
 *
 * Metrics differ by at most memory * n * limit, except in the first `memory` steps after a known
 * start. Those steps go singly, with one-step tags, which leaves more bits for the metric.
 */
#include "select.h"

/* The sizes that shape the loops. Callers pass constants where speed is worth the code. */
typedef struct {
    int width; /* decoders: LANES across decoders, 1 across states */
    int states, n, group, per_label;
} Shape;

typedef struct {
    vec *records;   /* four tags to a lane */
    uint8_t *spans; /* steps in each record */
    size_t size, head;
} Ring;

typedef struct {
    vec *now, *spare, *costs;
    uint8_t *firsts; /* see step_tiles */
    Ring ring;
    int shift, base;       /* tag width; the value at which state 0 is kept */
    int32_t offset[LANES]; /* metric = (stored >> shift) + offset, modulo 2^32 */
    vec queue[MAX(2 * LANES, MAX_OUTPUTS)]; /* across decoders: symbols to come; else: signs */
    vec picks[16];                          /* see k7.h */
} Pass;

#define ACROSS_STATES(shape) ((shape).width < LANES)
#define VECTORS(shape) ((shape).states * (shape).width / LANES)
#define RECORD_VECTORS(shape) ((size_t)(VECTORS(shape) + 3) / 4)

/* Fill the queue with each lane's symbols from `at` on: a transposition. */
static void fetch_symbols(const Sweep *job, size_t at, vec *queue)
{
    vec rows[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        size_t first = (size_t)job->lane[lane].symbol + at;
        int8_t *row = (int8_t *)&rows[lane];
        __builtin_prefetch((void *)((uintptr_t)job->symbols + first + 128));
        if (first < job->symbol_count && first + 2 * LANES <= job->symbol_count)
            memcpy(row, job->symbols + first, 2 * LANES);
        else
            for (size_t i = 0; i < 2 * LANES; i++)
                row[i] = first + i < job->symbol_count ? job->symbols[first + i] : 0;
    }
#if LANES == 1
    queue[0] = ((int8_t *)rows)[0];
    queue[1] = ((int8_t *)rows)[1];
#else
#pragma GCC unroll 5
    for (int round = 0; round < __builtin_ctz(LANES); round++) {
        vec zipped[LANES];
#pragma GCC unroll 16
        for (int i = 0; i < LANES / 2; i++)
            v_zip(rows[i], rows[i + LANES / 2], zipped + 2 * i);
#pragma GCC unroll 32
        for (int i = 0; i < LANES; i++)
            rows[i] = zipped[i];
    }
#pragma GCC unroll 32
    for (int i = 0; i < LANES; i++) {
        queue[2 * i] = rows[i] << 8 >> 8;
        queue[2 * i + 1] = rows[i] >> 8;
    }
#endif
}

INLINE void load_metrics(const Trellis *code, Shape shape, Pass *pass, const int32_t *metrics,
                         int group)
{
    elem *now = (elem *)pass->now;
    const int shift = pass->shift = group * code->k, mask = (1 << shift) - 1;
    int32_t offset[LANES];
    pass->base = -(group * shape.n * code->limit / 2);
    for (int lane = 0; lane < shape.width; lane++)
        pass->offset[lane] = offset[lane] = metrics[lane] - pass->base;
    for (int s = 0; s < shape.states; s++) {
        int tag = code->tags[s] & mask;
        for (int lane = 0; lane < shape.width; lane++) {
            uint32_t metric = (uint32_t)(metrics[s * shape.width + lane] - offset[lane]);
            now[s * shape.width + lane] = (elem)(metric << shift | (uint32_t)tag);
        }
    }
}

INLINE void save_metrics(Shape shape, const Pass *pass, int32_t *restrict metrics)
{
    const elem *now = (const elem *)pass->now;
    for (int s = 0; s < shape.states; s++)
        for (int lane = 0; lane < shape.width; lane++)
            metrics[s * shape.width + lane] =
                (now[s * shape.width + lane] >> pass->shift) + pass->offset[lane];
}

/* What to add to the next branch costs to bring state 0 back to its base. */
INLINE vec renormalise(Shape shape, Pass *pass)
{
    vec first = ACROSS_STATES(shape) ? v_all(*(elem *)pass->now) : pass->now[0];
    vec drift = (first >> pass->shift) - v_all(pass->base);
    elem lanes[LANES];
    memcpy(lanes, &drift, sizeof drift);
    for (int lane = 0; lane < shape.width; lane++)
        pass->offset[lane] += lanes[lane];
    return -v_shl(drift, pass->shift);
}

INLINE void swap_metrics(Pass *pass)
{
    vec *old = pass->now;
    pass->now = pass->spare;
    pass->spare = old;
}

/* The costs of one step. Steps must be asked for in order. */
INLINE void step_costs(const Sweep *job, Shape shape, Pass *pass, size_t step, vec start, vec *costs)
{
    const int upper = MAX(shape.n - 8, 0);
    vec symbols[MAX_OUTPUTS];
    size_t at = step * (size_t)shape.n;
    for (int j = 0; j < shape.n; j++, at++) {
        if (ACROSS_STATES(shape)) {
            symbols[j] = v_all(job->symbols[(size_t)job->lane[0].symbol + at]) * pass->queue[j];
        } else {
            if (at % (2 * LANES) == 0)
                fetch_symbols(job, at, pass->queue);
            symbols[j] = pass->queue[at % (2 * LANES)];
        }
        symbols[j] = v_shl(symbols[j], pass->shift);
    }
    branch_costs(costs, symbols + upper, shape.n - upper, start);
    if (upper)
        branch_costs(costs + 256, symbols, upper, v_all(0));
}

INLINE vec *next_record(Shape shape, Ring *ring, int steps)
{
    vec *record = ring->records + ring->head * RECORD_VECTORS(shape);
    ring->spans[ring->head] = (uint8_t)steps;
    ring->head = ring->head + 1 == ring->size ? 0 : ring->head + 1;
    return record;
}

/* Move the tags into a record, and give each state its tag for the next group. */
INLINE void make_record(const Trellis *code, Shape shape, Pass *pass, vec *restrict record)
{
    const vec mask = v_all((1 << pass->shift) - 1);
    const uint16_t *each = code->tags;
    const uint32_t *pairs = code->tag_pairs;
    vec *restrict now = pass->now, tags[4] = {0};
    const int together = MIN(VECTORS(shape), 4);
    for (size_t v = 0; v < (size_t)VECTORS(shape); v += 4) {
#pragma GCC unroll 4
        for (size_t j = 0; j < (size_t)together; j++)
            if (LANES > 1 && ACROSS_STATES(shape))
                memcpy(tags + j, each + (v + j) * LANES, sizeof(vec));
            else
                tags[j] = v_all_pair(pairs[v + j]);
        *record++ = swap_tags(now + v, tags, together, mask);
    }
}

INLINE void advance_group(const Trellis *code, const Sweep *job, Shape shape, Pass *pass,
                          size_t first, int steps)
{
    vec start = renormalise(shape, pass), *costs = pass->costs;
    vec *record = next_record(shape, &pass->ring, steps);
#if LANES > 1
    const int vectors = VECTORS(shape), across_states = ACROSS_STATES(shape);
    const int large = vectors >= 128 && shape.per_label && steps == 3 && code->symmetric;
    if (across_states || large) {
        for (int step = 0; step < steps; step++, start = v_all(0))
            step_costs(job, shape, pass, first + (size_t)step, start, costs + (step << shape.n));
#define TILES(vectors, tile, steps, record)                                                        \
    step_tiles(code, pass->firsts, across_states, vectors, tile, steps, shape.n, pass->spare,      \
               pass->now, costs, record)
        if (large)
            TILES(vectors, 8, 3, record);
        else if (vectors == 2)
            TILES(2, 2, steps, NULL);
        else if (vectors == 4)
            TILES(4, 4, steps, NULL);
        else if (steps == 3)
            TILES(vectors, 8, 3, NULL);
        else
            TILES(vectors, 8, steps, NULL);
#undef TILES
        swap_metrics(pass);
        if (!large)
            make_record(code, shape, pass, record);
        return;
    }
#endif
    for (int step = 0; step < steps; step++, start = v_all(0)) {
        step_costs(job, shape, pass, first + (size_t)step, start, costs);
        if (shape.per_label)
            step_butterflies(code, shape.states, shape.per_label, pass->spare, pass->now, costs);
        else if (code->k == 2 && shape.n <= 8)
            step_edges(code, 2, 0, pass->spare, pass->now, costs, step * 2);
        else
            step_edges(code, code->k, shape.n > 8, pass->spare, pass->now, costs, step * code->k);
        swap_metrics(pass);
    }
    make_record(code, shape, pass, record);
}

#if LANES > 8
#include "k7.h"
#endif

INLINE void choose_ends(const Trellis *code, const Sweep *job, Shape shape, const Pass *pass,
                        uint32_t *ends)
{
    const elem *now = (const elem *)pass->now;
    wide best[LANES];
#define KEY(s) ((wide)(now[(s) * shape.width + lane] >> pass->shift) * 65536 + code->rank[s])
    for (int lane = 0; lane < shape.width; lane++)
        best[lane] = KEY(0);
    for (int s = 0; s < shape.states; s++)
        for (int lane = 0; lane < shape.width; lane++)
            best[lane] = MIN(best[lane], KEY(s));
#undef KEY
    for (int lane = 0; lane < shape.width; lane++) {
        int32_t given = job->lane[lane].end;
        ends[lane] = given < 0 ? code->ranked[best[lane] & 0xffff] : (uint32_t)given;
    }
}

/* Take each lane's entry (its state, below the bits last found) back through one record. */
INLINE void step_back(Shape shape, const vec *record, const uint32_t *by_state, uint32_t *entries)
{
    const elem *tags = (const elem *)record;
    for (int lane = 0; lane < shape.width; lane++) {
        size_t state = entries[lane] & 0xffff;
        size_t v = ACROSS_STATES(shape) ? state / LANES : state;
        size_t column = ACROSS_STATES(shape) ? state % LANES : (size_t)lane;
        size_t tag = tags[v / 4 * LANES + column] >> v % 4 * 4 & 15;
        entries[lane] = by_state[state] ^ by_state[(size_t)shape.states + tag];
    }
}

#if LANES > 1
/* The same for all lanes at once, without lookups: each bit of the state halves the candidates for
 * its tag, and, the tables being linear, each bit of state and tag adds a fixed term. */
INLINE void step_back_together(Shape shape, const vec *record, const uint32_t *terms,
                               vec *entries)
{
    const int cells = __builtin_ctz((unsigned)shape.states);
    vec halves[MOST_SELECTED_STATES / 8], sum = v_all(0), tag = record[0];
#pragma GCC unroll 8
    for (int bit = cells - 1; bit >= 0; bit--) {
        vec set = *entries << (15 - bit) >> 15;
        sum ^= set & v_all_pair(terms[4 + bit]);
        if (bit < 2) {
            tag = (tag & ~set) | (tag >> (4 << bit) & set);
            continue;
        }
        const vec *from = bit == cells - 1 ? record : halves;
#pragma GCC unroll 8
        for (int i = 0; i < 1 << (bit - 2); i++)
            halves[i] = (from[i] & ~set) | (from[i + (1 << (bit - 2))] & set);
        tag = halves[0];
    }
#pragma GCC unroll 4
    for (int bit = 0; bit < 4; bit++)
        sum ^= tag << (15 - bit) >> 15 & v_all_pair(terms[bit]);
    *entries = sum;
}
#endif

/* Walk back through `depth` steps in silence, then write the bits of one block, last first. */
INLINE void trace(const Trellis *code, const Sweep *job, Shape shape, const Pass *pass,
                  size_t block)
{
    const int together = LANES > 1 && !ACROSS_STATES(shape) && shape.states <= MOST_SELECTED_STATES;
    uint32_t entries[LANES];
    uint64_t bits[LANES] = {0};
    union { vec all; uint16_t lane[LANES]; } packed = {0};
    size_t at = pass->ring.head, left = job->stride + job->depth;
    int held = 0;
    choose_ends(code, job, shape, pass, entries);
    for (int lane = 0; together && lane < LANES; lane++)
        packed.lane[lane] = (uint16_t)entries[lane];
    while (left) {
        at = (at ? at : pass->ring.size) - 1;
        const int steps = pass->ring.spans[at], count = steps * code->k;
        const vec *record = pass->ring.records + at * RECORD_VECTORS(shape);
#if LANES > 1
        if (together)
            step_back_together(shape, record, code->back_terms[steps], &packed.all);
        else
#endif
            step_back(shape, record, code->back[steps], entries);
        left -= (size_t)steps;
        if (left >= job->stride)
            continue;
        for (int lane = 0; lane < shape.width; lane++) {
            uint64_t found = together ? packed.lane[lane] >> 12 : entries[lane] >> 16;
            bits[lane] = bits[lane] >> count | found << (64 - count);
        }
        held += count;
        if (held <= 52 && left)
            continue;
        size_t bit = (block * job->stride + left) * (size_t)code->k;
        for (int lane = 0; lane < shape.width; lane++)
            if (block < job->lane[lane].blocks)
                put_bits(job->out, job->out_bytes, job->lane[lane].bit + bit, bits[lane], held);
        held = 0;
    }
    for (int lane = 0; lane < shape.width; lane++)
        if (block < job->lane[lane].blocks)
            job->lane[lane].origins[block] = together ? packed.lane[lane] & 0xfff : entries[lane];
}

INLINE int sweep(const Trellis *code, const Sweep *job, Shape shape)
{
    Pass pass;
    /* Groups are cut short while settling, and at each block's end and traceback. */
    size_t window = job->stride + job->depth, settle = (size_t)code->memory;
    pass.ring.size = MIN(window, window / (size_t)shape.group + settle + 2 * (window / job->stride + 2));
    pass.ring.head = 0;
    size_t metrics = (size_t)VECTORS(shape) + 1, costs = (size_t)MAX_GROUP << MIN(shape.n, 8);
    size_t vectors = 2 * metrics + costs + pass.ring.size * RECORD_VECTORS(shape);
    char *memory = malloc((vectors + 1) * sizeof(vec) + pass.ring.size + metrics);
    if (!memory)
        return -1;
    pass.now = (vec *)(memory + -(uintptr_t)memory % sizeof(vec));
    pass.spare = pass.now + metrics;
    pass.costs = pass.spare + metrics;
    pass.ring.records = pass.costs + costs;
    pass.ring.spans = (uint8_t *)(pass.now + vectors);
    pass.firsts = pass.ring.spans + pass.ring.size;
    for (int v = 0; shape.per_label && v < VECTORS(shape) / 2; v++)
        pass.firsts[v] = (uint8_t)code->label[4 * v * (LANES / shape.width)];
    if (ACROSS_STATES(shape)) /* a lane's labels are those of lane 0 with some outputs flipped */
        for (int j = 0; j < shape.n; j++)
            for (int lane = 0; lane < LANES; lane++) {
                int flipped = (code->label[4 * lane] ^ code->label[0]) >> (shape.n - 1 - j) & 1;
                ((elem *)&pass.queue[j])[lane] = (elem)(1 - 2 * flipped);
            }
#if LANES > 8
    if (is_k7(code, shape))
        prepare_k7(code, &pass);
#endif

    load_metrics(code, shape, &pass, job->metrics, settle ? 1 : shape.group);
    size_t step = 0, marked = 0, traced = 0;
    while (traced < job->blocks) {
        size_t mark = marked < job->blocks ? (marked + 1) * job->stride : SIZE_MAX;
        size_t end = traced * job->stride + window;
        size_t stop = step < settle ? step + 1 : MIN(mark, end);
        while (step < stop) {
            int steps = (int)MIN((size_t)shape.group, stop - step);
#if LANES > 8
            if (is_k7(code, shape) && steps == 4) {
                advance_k7(code, job, shape, &pass, step, (stop - step) / 4 * 4);
                step += (stop - step) / 4 * 4;
                continue;
            }
#endif
            advance_group(code, job, shape, &pass, step, steps);
            step += (size_t)steps;
        }
        if (step == settle) {
            save_metrics(shape, &pass, job->metrics);
            load_metrics(code, shape, &pass, job->metrics, shape.group);
        }
        if (step == mark)
            save_metrics(shape, &pass, job->marks + marked++ * job->mark_pitch);
        if (step == end)
            trace(code, job, shape, &pass, traced++);
    }
    free(memory);
    return 0;
}

INLINE int sweep_any(const Trellis *code, const Sweep *job, int width)
{
    Shape shape = {width, code->states, code->n, code->group, code->per_label};
#define UNROLL_FOR(...) \
    if (LANES > 1 && !memcmp(&shape, &(Shape){width, __VA_ARGS__}, sizeof shape)) \
        return sweep(code, job, (Shape){width, __VA_ARGS__})
    UNROLL_FOR(64, 2, 4, 8); /* K=7, rate 1/2 */
    if (width == LANES) {
        UNROLL_FOR(64, 3, 3, 4);   /* K=7, rate 1/3 */
        UNROLL_FOR(16, 2, 4, 2);   /* K=5 */
        UNROLL_FOR(256, 2, 3, 32); /* K=9 */
    }
#undef UNROLL_FOR
    return sweep(code, job, shape);
}

static int across_decoders(const Trellis *code, const Sweep *job)
{
    return sweep_any(code, job, LANES);
}

#if LANES > 1
static int across_states(const Trellis *code, const Sweep *job)
{
    return sweep_any(code, job, 1);
}
#endif
