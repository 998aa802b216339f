/* Spreads the blocks of one message over lanes and threads, and keeps the result exact.
 *
 * The blocks are cut into stretches, one for each lane. Each is started early, from flat metrics:
 *
 *   lane 0            |=== block ===|=== block ===|..depth..
 *   lane 1                              ..warm-up.|=== block ===|=== block ===|..depth..
 *
 * Where a stretch reaches a block with the true metrics, up to a constant, all that it decides from
 * there on is what a single decoder would decide. Until then, a single decoder redoes its blocks.
 */
#include <pthread.h>

#include "viterbi.h"

enum { THREAD_CYCLES = 300000 };        /* to start one, and wait for it */
enum { MOST_MARK_BYTES = 8 << 20 };     /* a thread */

/* How some blocks are shared out. Stretches overlap at the end if there are too few blocks. */
typedef struct {
    const Layout *layout;
    size_t threads, each, blocks; /* `each` to a stretch, and `blocks` in all */
    double cycles;
} Split;

/* One thread's stretches. */
typedef struct {
    Job job;
    const Layout *layout;
    size_t first_block[MAX_LANES], warm_up;
    const int8_t *undecided;
    const int32_t *truth; /* the metrics of its first stretch, if they are known */
    int32_t *marks;       /* [block][state][lane], at the start of each block and after the last */
    Watch watch;
    pthread_t thread;
    int has_thread, status;
} Share;

static size_t warm_up_steps(const Decoder *decoder)
{
    const size_t steps = 2 * MAX(decoder->depth, 8 * (size_t)decoder->code->memory + 1);
    return (steps + 11) / 12 * 12; /* whole groups of any length */
}

/* Byte-wide metrics can take over only once the start has left no trace in the true ones. */
static int can_use_bytes(const Decoder *decoder)
{
    int32_t fractions = 0;
    for (int s = 0; s < decoder->code->states; s++)
        fractions |= (decoder->metrics[s] - decoder->metrics[0]) & (decoder->byte_unit - 1);
    return !fractions && decoder->decided >= (size_t)decoder->code->byte_start;
}

/* With `each` blocks to a stretch, and any that are over left to the single decoder. If the marks
 * would take too much memory, the split is the first of several rounds; its cycles count all. */
static Split split_for(const Decoder *decoder, Route route, size_t threads, size_t each,
                       size_t blocks)
{
    const size_t width = route.layout->decoders, stretches = width * threads;
    const size_t mark_bytes = 4 * (size_t)decoder->code->states * width;
    const size_t each_now = MIN(each, MOST_MARK_BYTES / mark_bytes);
    const size_t steps = warm_up_steps(decoder) + each_now * decoder->stride + decoder->depth;
    const size_t steps_over = (blocks - MIN(each * stretches, blocks)) * decoder->stride;
    const double round = route.cycles * (double)steps + (double)(THREAD_CYCLES * (threads - 1));
    const double rounds = (double)each / (double)each_now;
    return (Split){route.layout, threads, each_now, MIN(each_now * stretches, blocks),
                   rounds * round + decoder->single.cycles * (double)steps_over};
}

/* Try a route with the blocks to a stretch rounded down, and rounded up. */
static void consider(const Decoder *decoder, Route route, size_t threads, size_t blocks,
                     Split *best)
{
    if (!route.layout)
        return;
    const size_t stretches = route.layout->decoders * threads;
    const size_t most = (blocks + stretches - 1) / stretches;
    for (size_t each = MAX(blocks / stretches, 1); each <= most; each++) {
        const Split split = split_for(decoder, route, threads, each, blocks);
        if (split.cycles < best->cycles)
            *best = split;
    }
}

static Split best_split(const Decoder *decoder, size_t blocks)
{
    Split best = {.cycles = decoder->single.cycles * (double)(blocks * decoder->stride)};
    if (blocks < 4)
        return best;
    const Route bytes =
        decoder->bytes.layout && can_use_bytes(decoder) ? decoder->bytes : (Route){0};
    for (size_t threads = decoder->threads; threads; threads /= 2) {
        consider(decoder, decoder->words, threads, blocks, &best);
        consider(decoder, decoder->half_words, threads, blocks, &best);
        consider(decoder, bytes, threads, blocks, &best);
        if (threads > 1)
            consider(decoder, decoder->single, threads, blocks, &best);
    }
    return best;
}

static void *decode_share(void *argument)
{
    Share *share = argument;
    Job *job = &share->job;
    const size_t n = (size_t)job->code->n, states = (size_t)job->code->states;
    const size_t width = share->layout->decoders, pitch = states * width;
    share->marks = reserve(&job->workspace->marks, (job->blocks + 1) * pitch * 4);
    if ((share->status = share->marks ? reserve_results(job, share->layout) : NO_MEMORY))
        return NULL;
    memset(share->marks, 0, pitch * 4);
    job->metrics = job->marks = share->marks;

    Job warm_up = *job;
    warm_up.stride = share->warm_up, warm_up.depth = 0, warm_up.blocks = 1, warm_up.bits = NULL;
    for (size_t lane = 0; lane < job->lanes; lane++) {
        const size_t step = share->first_block[lane] * job->stride;
        job->symbols[lane] = share->undecided + step * n;
        warm_up.symbols[lane] = job->symbols[lane] - MIN(share->warm_up, step) * n;
    }
    if ((share->status = run_job(share->layout, &warm_up)))
        return NULL;
    for (size_t s = 0; share->truth && s < states; s++)
        share->marks[s * width] = share->truth[s];
    job->marks += pitch, job->mark_pitch = pitch;
    share->status = run_job(share->layout, job);
    return NULL;
}

static int is_told_to_stop(Watch *watch)
{
    return __atomic_load_n((int *)watch->context, __ATOMIC_RELAXED);
}

/* Threads last for one call, so that there is nothing to go wrong across a fork. */
static int decode_shares(Share *shares, size_t count)
{
    int stop = 0;
    for (Share *share = shares + 1; share < shares + count; share++) {
        share->watch = (Watch){is_told_to_stop, &stop, 0};
        share->job.watch = &share->watch;
        share->has_thread = !pthread_create(&share->thread, NULL, decode_share, share);
    }
    decode_share(shares);
    int status = shares->status;
    __atomic_store_n(&stop, status, __ATOMIC_RELAXED);
    for (Share *share = shares + 1; share < shares + count; share++) {
        if (share->has_thread)
            pthread_join(share->thread, NULL);
        else
            decode_share(share);
        status = status ? status : share->status;
    }
    return status;
}

/* Take what is right of one stretch, from block `*done` on, and redo what is not. */
static int join_stretch(Decoder *decoder, const Share *share, size_t lane, size_t *done)
{
    const Job *job = &share->job;
    const size_t states = (size_t)job->code->states, width = share->layout->decoders;
    int32_t *truth = decoder->metrics;
    for (size_t block; (block = *done - share->first_block[lane]) < job->blocks; ++*done) {
        const int32_t *guess = share->marks + block * job->mark_pitch + lane;
        int32_t offset = truth[0] - guess[0], differs = 0;
        for (size_t s = 0; s < states; s++)
            differs |= truth[s] - guess[s * width] - offset;
        if (differs) {
            const size_t step = *done * job->stride;
            int status = decode_blocks(decoder, share->undecided + step * (size_t)job->code->n, 1);
            if (status)
                return status;
            continue;
        }
        for (size_t s = 0; s < states; s++)
            truth[s] = share->marks[job->blocks * job->mark_pitch + s * width + lane] + offset;
        for (size_t at = lane * job->blocks + block; block < job->blocks; block++, at++, ++*done) {
            append_bits(decoder->out, job->bits + at * job->bit_pitch,
                        job->stride * (size_t)job->code->k);
            decoder->corrected[0] += job->reports[at].corrected;
            decoder->decided += job->stride;
        }
        decoder->searched = 0;
        break;
    }
    return DONE;
}

/* Decide some of the blocks that are due: at least one. */
int decode_in_stretches(Decoder *decoder, const int8_t *undecided, size_t blocks)
{
    /* Stretches cannot settle, or give an origin. */
    if (decoder->decided < (size_t)MAX(decoder->code->memory, 1))
        return decode_blocks(decoder, undecided, 1);
    const Split split = best_split(decoder, blocks);
    if (!split.layout || split.blocks * decoder->stride < warm_up_steps(decoder))
        return decode_blocks(decoder, undecided, blocks);
    if (!decoder->spare && !(decoder->spare = calloc(decoder->threads, sizeof(Workspace))))
        return NO_MEMORY;
    Share *shares = malloc(split.threads * sizeof *shares);
    if (!shares)
        return NO_MEMORY;

    size_t count = 0, done = 0;
    for (size_t block = 0; block < split.blocks; count++) {
        Share *share = shares + count;
        open_job(&share->job, decoder, decoder->spare + count);
        share->job.blocks = split.each;
        share->layout = split.layout, share->warm_up = warm_up_steps(decoder);
        share->undecided = undecided, share->truth = block ? NULL : decoder->metrics;
        size_t lane = 0;
        for (; lane < split.layout->decoders && block < split.blocks; lane++, block += split.each)
            share->first_block[lane] = MIN(block, split.blocks - split.each);
        share->job.lanes = lane;
    }
    int status = decode_shares(shares, count);
    for (const Share *share = shares; share < shares + count; share++)
        for (size_t lane = 0; lane < share->job.lanes && !status; lane++)
            status = join_stretch(decoder, share, lane, &done);
    free(shares);
    return status;
}
