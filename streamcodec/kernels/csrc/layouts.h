/* Runs a Job from start to end: its memory, and the order of groups, marks and tracebacks. */
#define HAS_K7 (METRIC_BITS == 16 && LANES > 8)

#include "metrics.h"
#include "branches.h"
#if LANES > 1
#include "tiles.h"
#endif
#include "groups.h"
#if METRIC_BITS == 16
#include "usual.h"
#endif
#if HAS_K7
#include "k7.h"
#endif
#include "traceback.h"

/* Lay a decoder out in the job's workspace, with the tables that depend on the layout. */
static Viterbi *open_viterbi(const Job *job, Sizes sizes)
{
    enum { HEAD_BYTES = 128, PICKS = 16 };
    _Static_assert(sizeof(Viterbi) <= HEAD_BYTES, "the vectors follow the head");
    const Trellis *code = job->code;
    const size_t metrics = (size_t)VECTORS(sizes) + 1, costs = (size_t)MAX_GROUP << MIN(sizes.n, 8);
    const size_t groups = MIN(job->window, job->window / (size_t)sizes.group + job->short_groups);
    const size_t vectors =
        2 * metrics + costs + MAX_OUTPUTS + PICKS + groups * RECORD_VECTORS(sizes);
    Viterbi *viterbi = reserve(&job->workspace->viterbi, HEAD_BYTES + vectors * sizeof(vec)
                                                             + 4 * LANES + 2 * metrics + groups);
    if (!viterbi)
        return NULL;
    viterbi->now = (vec *)((char *)viterbi + HEAD_BYTES);
    viterbi->spare = viterbi->now + metrics;
    viterbi->costs = viterbi->spare + metrics;
    viterbi->flips = viterbi->costs + costs;
    viterbi->picks = viterbi->flips + MAX_OUTPUTS;
    viterbi->offsets = (int32_t *)(viterbi->now + vectors);
    viterbi->first_edges = (uint16_t *)(viterbi->offsets + LANES);
    viterbi->survivors = (Survivors){.records = viterbi->picks + PICKS, .size = groups,
                                     .steps = (uint8_t *)(viterbi->first_edges + metrics)};

    for (int v = 0; sizes.butterflies && v < VECTORS(sizes) / 2; v++)
        viterbi->first_edges[v] =
            (uint16_t)(code->label[4 * v * STATES_A_VECTOR(sizes)] * sizeof(vec));
    /* Across states, a lane's labels are those of lane 0 with some outputs flipped. */
    for (int j = 0; sizes.decoders == 1 && j < sizes.n; j++)
        for (int lane = 0; lane < LANES; lane++) {
            int flipped = (code->label[4 * lane] ^ code->label[0]) >> (sizes.n - 1 - j) & 1;
            ((metric *)&viterbi->flips[j])[lane] = (metric)-flipped;
        }
    for (int j = 0; sizes.taps && j < 2; j++)
        viterbi->flips[j] = v_all(-(code->label[0] >> (1 - (j ^ code->swapped)) & 1));
#if HAS_K7
    if (is_k7(code, sizes))
        prepare_k7(code, viterbi);
#endif
    return viterbi;
}

/* Go from `step` toward `stop` by the fastest means there is, and return the step reached. */
INLINE size_t advance(const Job *job, Sizes sizes, Viterbi *viterbi, Queue *queue, size_t step,
                      size_t stop)
{
#if LANES > 1
    const size_t whole = stop - (stop - step) % (size_t)sizes.group;
    if (!HAS_TAGS || (whole > step && !viterbi->settling && has_whole_tiles(job->code, sizes))) {
        if (sizes.taps && sizes.taps == job->code->taps) {
#if HAS_TAGS
            advance_usual(job, sizes, viterbi, queue, step, whole);
#else
            advance_whole_tiles(job, sizes, viterbi, queue, step, whole);
#endif
        } else {
            sizes.taps = 0;
            advance_whole_tiles(job, sizes, viterbi, queue, step, whole);
        }
        return whole;
    }
#endif
#if HAS_K7
    if (whole > step && !viterbi->settling && is_k7(job->code, sizes)) {
        advance_k7(job, sizes, viterbi, step, whole - step);
        return whole;
    }
#endif
#if HAS_TAGS
    stop = MIN(stop, step + (size_t)(viterbi->settling ? 1 : sizes.group));
    advance_group(job, sizes, viterbi, queue, step, (int)(stop - step));
    if (viterbi->settling && !--viterbi->settling)
        end_settling(job->code, sizes, viterbi);
#endif
    return stop;
}

INLINE int run(const Job *job, Sizes sizes)
{
    const size_t edges = (size_t)VECTORS(sizes) << job->code->k;
    const size_t between_looks = 12 * MAX((1 << 19) / edges, 1); /* whole groups of any length */
    Workspace *workspace = job->workspace;
    Viterbi *kept = workspace->owner ? reserve(&workspace->viterbi, 0) : open_viterbi(job, sizes);
    if (!kept)
        return NO_MEMORY;
    Viterbi viterbi = *kept;
    Queue queue;
    open_queue(job, sizes, &queue);
    if (!job->searched)
        load_metrics(job, sizes, &viterbi);

    for (size_t step = job->searched, marked = 0, traced = 0; traced < job->blocks;) {
        const size_t mark = marked < job->blocks ? (marked + 1) * job->stride : SIZE_MAX;
        const size_t traceback = (traced + 1) * job->stride + job->depth;
        const size_t stop = MIN(MIN(mark, traceback), step + between_looks);
        if (is_interrupted(job->watch, (stop - step) * edges))
            return INTERRUPTED;
        while (step < stop)
            step = advance(job, sizes, &viterbi, &queue, step, stop);
        if (step == mark)
            save_metrics(job, sizes, &viterbi, job->marks + marked++ * job->mark_pitch);
        if (step == traceback && job->bits)
            trace(job, sizes, &viterbi, traced);
        traced += step == traceback;
    }
    *kept = viterbi;
    return DONE;
}

/* The commonest sizes get loops of their own, in which they are constants. */
INLINE int run_any(const Job *job, int decoders)
{
    const Trellis *code = job->code;
    const int butterflies = !HAS_TAGS || code->butterflies;
    const Sizes sizes = {decoders, code->states, code->n, HAS_TAGS ? code->group : BYTE_GROUP,
                         butterflies, 0};
#define SPECIALISE(states_, n_, group_, taps)                                                  \
    if (LANES > 1 && butterflies && sizes.states == states_ && sizes.n == n_                   \
        && sizes.group == (HAS_TAGS ? group_ : BYTE_GROUP))                                    \
        return run(job, (Sizes){decoders, states_, n_, HAS_TAGS ? group_ : BYTE_GROUP, 1, taps})
    SPECIALISE(64, 2, 4, decoders > 1 ? TAPS(0155, 0117) : 0); /* K=7: 133,171 */
    SPECIALISE(64, 3, 3, 0);                                   /* K=7, rate 1/3 */
    if (decoders > 1) {
        SPECIALISE(16, 2, 4, TAPS(033, 031));    /* K=5: 33,23 */
        SPECIALISE(256, 2, 3, TAPS(0657, 0435)); /* K=9: 753,561 */
    }
#undef SPECIALISE
    return run(job, sizes);
}

static int run_across_decoders(const Job *job)
{
    return run_any(job, LANES);
}

#if HAS_TAGS
static const Layout across_decoders = {LANES, run_across_decoders};
#endif

#if METRIC_BITS == 16
static int run_across_states(const Job *job)
{
    return run_any(job, 1);
}

static const Layout across_states = {1, run_across_states};
#endif
