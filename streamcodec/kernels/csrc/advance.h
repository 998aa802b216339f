/* Takes a pass forward by one group of steps, and records its decisions. */

/* Across decoders, see that the queue holds these steps. They must be asked for in order. */
INLINE void queue_steps(const Sweep *job, Shape shape, Pass *pass, size_t step, int steps)
{
#if LANES > 1
    const size_t at = step * (size_t)shape.n;
    if (shape.width > 1 && __builtin_expect(at + (size_t)(steps * shape.n) > pass->queued, 0)) {
        fill_queue(job, pass->queue, at);
        pass->queued = at + 2 * LANES;
    }
#else
    (void)job, (void)shape, (void)pass, (void)step, (void)steps;
#endif
}

INLINE void step_costs(const Sweep *job, Shape shape, const Pass *pass, size_t step, vec start,
                       vec *costs)
{
    const int upper = MAX(shape.n - 8, 0);
    vec symbols[MAX_OUTPUTS];
    size_t at = step * (size_t)shape.n;
    for (int j = 0; j < shape.n; j++, at++) {
        if (shape.width == 1)
            symbols[j] = v_all(job->symbols[(size_t)job->lane[0].symbol + at]) * pass->signs[j];
#if LANES > 1
        else
            symbols[j] = pass->queue->symbols[at + 2 * LANES - pass->queued];
#endif
        symbols[j] = v_shl(symbols[j], pass->shift);
    }
    branch_costs(costs, symbols + upper, shape.n - upper, start);
    if (upper)
        branch_costs(costs + 256, symbols, upper, v_all(0));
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
        UNROLLED(4) for (size_t j = 0; j < (size_t)together; j++)
            if (LANES > 1 && ACROSS_STATES(shape))
                memcpy(tags + j, each + (v + j) * LANES, sizeof(vec));
            else
                tags[j] = v_all_pair(pairs[v + j]);
        *record++ = swap_tags(now + v, tags, together, mask);
    }
}

#if LANES > 1
INLINE int has_whole_groups(const Trellis *code, Shape shape)
{
    return shape.group >= 3 && shape.per_label && code->symmetric
           && VECTORS(shape) >= (ACROSS_STATES(shape) ? 128 : 16);
}

/* Whole groups of a symmetric code, and their records, in as few passes over memory as may be. */
INLINE void advance_whole_groups(const Trellis *code, const Sweep *job, Shape shape, Pass *pass,
                                 size_t first, size_t end, uint32_t taps)
{
    const int at_once = shape.group * shape.n <= 2 * LANES;
    pass->shift = shape.group; /* which it is already; this makes it a constant */
    for (; first < end; first += (size_t)shape.group) {
        vec start = renormalise(shape, pass), *costs = pass->costs;
        vec *record = next_record(shape, &pass->ring, shape.group);
        UNROLLED(4) for (int step = 0; step < shape.group; step++, start = v_all(0)) {
            if (!step || !at_once)
                queue_steps(job, shape, pass, first + (size_t)step, at_once ? shape.group : 1);
            step_costs(job, shape, pass, first + (size_t)step, start, costs + (step << shape.n));
        }
#define TILES(costs, ...)                                                                          \
    (step_tiles(code, (Tiling){shape.width == 1, 1, VECTORS(shape), shape.n, taps, __VA_ARGS__},   \
                pass->firsts, pass->spare, pass->now, costs, record),                              \
     swap_metrics(pass))
        if (shape.group == 3)
            TILES(costs, 8, 3, 3);
        else if (LANES == 32) /* only AVX-512 has the registers for this */
            TILES(costs, 16, 4, 4);
        else
            TILES(costs, 4, 2, 0), TILES(costs + (2 << shape.n), 4, 2, 4);
#undef TILES
    }
}

/* Across states, up to a group of any code. The costs are ready. */
INLINE void advance_tiles(const Trellis *code, Shape shape, Pass *pass, int steps)
{
#define TILES(vectors, tile, steps)                                                                \
    step_tiles(code, (Tiling){1, 0, vectors, shape.n, 0, tile, steps, 0}, pass->firsts,            \
               pass->spare, pass->now, pass->costs, NULL)
    if (VECTORS(shape) == 2)
        TILES(2, 2, steps);
    else if (VECTORS(shape) == 4)
        TILES(4, 4, steps);
    else if (steps == 3)
        TILES(VECTORS(shape), 8, 3);
    else
        TILES(VECTORS(shape), 8, steps);
#undef TILES
    swap_metrics(pass);
}
#endif

INLINE void advance_group(const Trellis *code, const Sweep *job, Shape shape, Pass *pass,
                          size_t first, int steps)
{
    vec start = renormalise(shape, pass), *costs = pass->costs;
    for (int step = 0; step < steps; step++, start = v_all(0)) {
        queue_steps(job, shape, pass, first + (size_t)step, 1);
        step_costs(job, shape, pass, first + (size_t)step, start, costs);
        if (ACROSS_STATES(shape)) {
            costs += 1 << shape.n;
            continue;
        }
        if (shape.per_label)
            step_butterflies(code, shape.states, shape.per_label, pass->spare, pass->now, costs);
        else if (code->k == 2 && shape.n <= 8)
            step_edges(code, 2, 0, pass->spare, pass->now, costs, step * 2);
        else
            step_edges(code, code->k, shape.n > 8, pass->spare, pass->now, costs, step * code->k);
        swap_metrics(pass);
    }
#if LANES > 1
    if (ACROSS_STATES(shape))
        advance_tiles(code, shape, pass, steps);
#endif
    make_record(code, shape, pass, next_record(shape, &pass->ring, steps));
}
