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
    vec *now, *spare, *costs;
    vec *records;   /* a ring, four tags to a lane */
    uint8_t *spans; /* steps in each record */
    size_t ring, head;
    int shift, base;       /* tag width; the value at which state 0 is kept */
    int32_t offset[LANES]; /* metric = (stored >> shift) + offset, modulo 2^32 */
    vec queue[MAX(2 * LANES, MAX_OUTPUTS)]; /* across decoders: symbols to come; else: signs */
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

INLINE void advance_decoders(const Trellis *code, const Sweep *job, Shape shape, Pass *pass,
                             size_t first_step, int steps)
{
    vec start = renormalise(shape, pass), symbols[MAX_OUTPUTS], *costs = pass->costs;
    size_t at = first_step * (size_t)shape.n;
    for (int step = 0; step < steps; step++, start = v_all(0)) {
        for (int j = 0; j < shape.n; j++, at++) {
            if (at % (2 * LANES) == 0)
                fetch_symbols(job, at, pass->queue);
            symbols[j] = v_shl(pass->queue[at % (2 * LANES)], pass->shift);
        }
        int upper = MAX(shape.n - 8, 0), tag_shift = step * code->k;
        branch_costs(costs, symbols + upper, shape.n - upper, start);
        if (shape.per_label) {
            step_butterflies(code, shape.states, shape.per_label, pass->spare, pass->now, costs);
        } else if (upper) {
            branch_costs(costs + 256, symbols, upper, v_all(0));
            step_edges(code, code->k, 1, pass->spare, pass->now, costs, tag_shift);
        } else if (code->k == 2) {
            step_edges(code, 2, 0, pass->spare, pass->now, costs, tag_shift);
        } else {
            step_edges(code, code->k, 0, pass->spare, pass->now, costs, tag_shift);
        }
        swap_metrics(pass);
    }
}

#if LANES > 1
INLINE void advance_states(const Trellis *code, const Sweep *job, Shape shape, Pass *pass,
                           size_t first_step, int steps)
{
    const int8_t *next = job->symbols + job->lane[0].symbol + first_step * (size_t)shape.n;
    const int vectors = VECTORS(shape);
    vec start = renormalise(shape, pass), symbols[MAX_OUTPUTS];
    for (int step = 0; step < steps; step++, start = v_all(0)) {
        for (int j = 0; j < shape.n; j++)
            symbols[j] = v_all(*next++) * v_shl(pass->queue[j], pass->shift);
        branch_costs(pass->costs + (step << shape.n), symbols, shape.n, start);
    }
#define TILES(vectors, tile, steps) \
    step_tiles(code, vectors, tile, steps, shape.n, pass->spare, pass->now, pass->costs)
    if (vectors == 2)
        TILES(2, 2, steps);
    else if (vectors == 4)
        TILES(4, 4, steps);
    else if (vectors > 8 && steps == 3)
        TILES(vectors, 8, 3);
    else
        TILES(vectors, 8, steps);
#undef TILES
    swap_metrics(pass);
}
#endif

/* Move the tags into the ring, and give each state its tag for the next group. */
INLINE void record(const Trellis *code, Shape shape, Pass *pass, int steps)
{
    const vec mask = v_all((1 << pass->shift) - 1);
    const uint16_t *tags = code->tags;
    const uint32_t *tag_pairs = code->tag_pairs;
    vec *restrict now = pass->now;
    vec *restrict out = pass->records + pass->head * RECORD_VECTORS(shape);
    const int together = MIN(VECTORS(shape), 4);
    for (int v = 0; v < VECTORS(shape); v += 4) {
        vec packed = v_all(0);
#pragma GCC unroll 4
        for (int j = 0; j < together; j++) {
            vec metric = now[v + j], tag, field = v_all(15 << 4 * j);
            if (LANES > 1 && ACROSS_STATES(shape))
                memcpy(&tag, tags + (v + j) * LANES, sizeof tag);
            else
                tag = v_all_pair(tag_pairs[v + j]);
            packed = j ? (packed & ~field) | (v_shl(metric, 4 * j) & field) : metric;
            now[v + j] = (metric & ~mask) | (tag & mask);
        }
        out[v / 4] = packed;
    }
    pass->spans[pass->head] = (uint8_t)steps;
    pass->head = pass->head + 1 == pass->ring ? 0 : pass->head + 1;
}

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

/* Walk back through `depth` steps in silence, then write the bits of one block, last first. */
INLINE void trace(const Trellis *code, const Sweep *job, Shape shape, const Pass *pass,
                  size_t block)
{
    uint32_t entries[LANES];
    uint64_t bits[LANES] = {0};
    size_t at = pass->head, left = job->stride + job->depth;
    int held = 0;
    choose_ends(code, job, shape, pass, entries);
    while (left) {
        at = (at ? at : pass->ring) - 1;
        const int steps = pass->spans[at], count = steps * code->k;
        const elem *tags = (const elem *)(pass->records + at * RECORD_VECTORS(shape));
        const uint32_t *by_state = code->back[steps], *by_tag = by_state + shape.states;
#pragma GCC unroll 32
        for (int lane = 0; lane < shape.width; lane++) {
            size_t state = entries[lane] & 0xffff;
            size_t v = ACROSS_STATES(shape) ? state / LANES : state;
            size_t column = ACROSS_STATES(shape) ? state % LANES : (size_t)lane;
            uint32_t entry = by_state[state] ^ by_tag[tags[v / 4 * LANES + column] >> v % 4 * 4 & 15];
            __asm__("" : "+r"(entry)); /* emulated gathers are slower than this scalar loop */
            entries[lane] = entry;
        }
        left -= (size_t)steps;
        if (left >= job->stride)
            continue;
        for (int lane = 0; lane < shape.width; lane++)
            bits[lane] = bits[lane] >> count | (uint64_t)(entries[lane] >> 16) << (64 - count);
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
            job->lane[lane].origins[block] = (uint16_t)entries[lane];
}

INLINE int sweep(const Trellis *code, const Sweep *job, Shape shape)
{
    Pass pass;
    /* Groups are cut short while settling, and at each block's end and traceback. */
    size_t window = job->stride + job->depth, settle = (size_t)code->memory;
    pass.ring = MIN(window, window / (size_t)shape.group + settle + 2 * (window / job->stride + 2));
    pass.head = 0;
    size_t metrics = (size_t)VECTORS(shape) + 1, costs = (size_t)MAX_GROUP << MIN(shape.n, 8);
    size_t vectors = 2 * metrics + costs + pass.ring * RECORD_VECTORS(shape);
    char *memory = malloc((vectors + 1) * sizeof(vec) + pass.ring);
    if (!memory)
        return -1;
    pass.now = (vec *)(memory + -(uintptr_t)memory % sizeof(vec));
    pass.spare = pass.now + metrics;
    pass.costs = pass.spare + metrics;
    pass.records = pass.costs + costs;
    pass.spans = (uint8_t *)(pass.now + vectors);
    if (ACROSS_STATES(shape)) /* a lane's labels are those of lane 0 with some outputs flipped */
        for (int j = 0; j < shape.n; j++)
            for (int lane = 0; lane < LANES; lane++) {
                int flipped = (code->label[4 * lane] ^ code->label[0]) >> (shape.n - 1 - j) & 1;
                ((elem *)&pass.queue[j])[lane] = (elem)(1 - 2 * flipped);
            }

    load_metrics(code, shape, &pass, job->metrics, settle ? 1 : shape.group);
    size_t step = 0, marked = 0, traced = 0;
    while (traced < job->blocks) {
        size_t mark = marked < job->blocks ? (marked + 1) * job->stride : SIZE_MAX;
        size_t end = traced * job->stride + window;
        size_t stop = step < settle ? step + 1 : MIN(mark, end);
        while (step < stop) {
            int steps = (int)MIN((size_t)shape.group, stop - step);
#if LANES > 1
            if (ACROSS_STATES(shape) && steps == shape.group)
                advance_states(code, job, shape, &pass, step, shape.group);
            else if (ACROSS_STATES(shape))
                advance_states(code, job, shape, &pass, step, steps);
            else
#endif
                advance_decoders(code, job, shape, &pass, step, steps);
            record(code, shape, &pass, steps);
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
