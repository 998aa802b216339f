/* The state of a Viterbi pass, for every vector width and both layouts of select.h.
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

/* The sizes that shape the loops. Callers pass constants where speed is worth the code. */
typedef struct {
    int width; /* decoders: LANES across decoders, 1 across states */
    int states, n, group, per_label;
    uint32_t taps; /* of the usual code with these sizes, or 0 */
} Shape;

typedef struct {
    vec *records;   /* four tags to a lane */
    uint8_t *spans; /* steps in each record */
    size_t size, head;
} Ring;

typedef struct {
    vec *now, *spare, *costs;
    uint16_t *firsts; /* see step_tile */
    Ring ring;
    int shift, base; /* tag width; the value at which state 0 is kept */
    int32_t *offset; /* by lane: metric = (stored >> shift) + offset, modulo 2^32 */
    vec *signs;      /* across states: by output, -1 in the lanes where it is flipped, else 1 */
    vec *picks;      /* see k7.h */
#if LANES > 1
    Queue *queue;
    size_t queued; /* the offset at which the queue ends */
#endif
} Pass;

#define ACROSS_STATES(shape) ((shape).width < LANES)
#define VECTORS(shape) ((shape).states * (shape).width / LANES)
#define RECORD_VECTORS(shape) ((size_t)(VECTORS(shape) + 3) / 4)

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

INLINE vec *next_record(Shape shape, Ring *ring, int steps)
{
    vec *record = ring->records + ring->head * RECORD_VECTORS(shape);
    ring->spans[ring->head] = (uint8_t)steps;
    ring->head = ring->head + 1 == ring->size ? 0 : ring->head + 1;
    return record;
}
