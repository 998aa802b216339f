/* One Viterbi pass from start to end: memory, and the order of groups, marks and tracebacks. */
#if LANES > 1
#include "queue.h"
#endif
#include "select.h"
#include "pass.h"
#include "advance.h"
#if LANES > 8
#include "k7.h"
#endif
#include "trace.h"

/* Go from `step` toward `stop` by the fastest means there is, and return the step reached. */
INLINE size_t advance(const Trellis *code, const Sweep *job, Shape shape, Pass *pass, size_t step,
                      size_t stop)
{
#if LANES > 1
    const size_t end = stop - (stop - step) % (size_t)shape.group;
    if (end > step && has_whole_groups(code, shape)) {
        if (shape.taps && shape.taps == code->taps)
            advance_whole_groups(code, job, shape, pass, step, end, shape.taps);
        else
            advance_whole_groups(code, job, shape, pass, step, end, 0);
        return end;
    }
#endif
#if LANES > 8
    if (end > step && is_k7(code, shape)) {
        advance_k7(code, job, shape, pass, step, end - step);
        return end;
    }
#endif
    stop = MIN(stop, step + (size_t)shape.group);
    advance_group(code, job, shape, pass, step, (int)(stop - step));
    return stop;
}

INLINE int sweep(const Trellis *code, const Sweep *job, Shape shape)
{
    int32_t offset[LANES];
    vec signs[MAX_OUTPUTS], picks[16];
    Pass pass = {.offset = offset, .signs = signs, .picks = picks};
    /* Groups are cut short while settling, and at each block's end and traceback. */
    size_t window = job->stride + job->depth, settle = (size_t)code->memory;
    pass.ring.size =
        MIN(window, window / (size_t)shape.group + settle + 2 * (window / job->stride + 2));
    size_t metrics = (size_t)VECTORS(shape) + 1, costs = (size_t)MAX_GROUP << MIN(shape.n, 8);
    size_t vectors = 2 * metrics + costs + pass.ring.size * RECORD_VECTORS(shape);
    char *memory = malloc((vectors + 1) * sizeof(vec) + pass.ring.size + 2 * metrics);
    if (!memory)
        return -1;
    pass.now = (vec *)(memory + -(uintptr_t)memory % sizeof(vec));
    pass.spare = pass.now + metrics;
    pass.costs = pass.spare + metrics;
    pass.ring.records = pass.costs + costs;
    pass.firsts = (uint16_t *)(pass.now + vectors);
    pass.ring.spans = (uint8_t *)(pass.firsts + metrics);
    for (int v = 0; shape.per_label && v < VECTORS(shape) / 2; v++)
        pass.firsts[v] = (uint16_t)(code->label[4 * v * (LANES / shape.width)] * sizeof(vec));
    /* Across states, a lane's labels are those of lane 0 with some outputs flipped. */
    for (int j = 0; shape.width == 1 && j < shape.n; j++)
        for (int lane = 0; lane < LANES; lane++) {
            int flipped = (code->label[4 * lane] ^ code->label[0]) >> (shape.n - 1 - j) & 1;
            ((elem *)&signs[j])[lane] = (elem)(1 - 2 * flipped);
        }
#if LANES > 1
    Queue queue;
    if (shape.width > 1)
        open_queue(job, pass.queue = &queue);
#endif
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
        while (step < stop)
            step = advance(code, job, shape, &pass, step, stop);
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
    Shape shape = {width, code->states, code->n, code->group, code->per_label, 0};
#define UNROLL_FOR(...)                                                                            \
    if (LANES > 1 && !memcmp(&shape, &(Shape){width, __VA_ARGS__}, offsetof(Shape, taps)))         \
        return sweep(code, job, (Shape){width, __VA_ARGS__})
    UNROLL_FOR(64, 2, 4, 8, TAPS(0155, 0117, 0)); /* K=7: 133,171 */
    if (width == LANES) {
        UNROLL_FOR(64, 3, 3, 4, 0);                      /* K=7, rate 1/3 */
        UNROLL_FOR(16, 2, 4, 2, TAPS(033, 031, 0));      /* K=5: 33,23 */
        UNROLL_FOR(256, 2, 3, 32, TAPS(0657, 0435, 0));  /* K=9: 753,561 */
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
