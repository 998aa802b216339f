/* A decoder's course through a message: which tracebacks are due, and how it ends.
 *
 * Tracebacks happen at multiples of `stride` steps from the start, and each decides all that lies
 * more than `depth` steps behind. So only the first block and the last are of another length.
 */
#include "viterbi.h"

enum { MOST_RECORD_BYTES = 32 << 20, MOST_BLOCKS = 4096 };

void choose_routes(Decoder *decoder)
{
    const Trellis *code = decoder->code;
    const Level *level = decoder->level;
    const double edges = code->states << code->k, step = (code->butterflies ? 1 : 2.5) * edges + 20;
    const double window = (double)(decoder->stride + decoder->depth);
    const double record_bytes = window / code->group * code->states * level->lanes / 2;
    const int fits_cache = code->states <= (code->butterflies ? 512 : 4096);
    if (code->narrow && fits_cache && record_bytes <= MOST_RECORD_BYTES)
        decoder->words = (Route){level->across_decoders, step + 20};
    if (decoder->words.layout && level->lanes == 32) /* AVX-512 has fewer ports than AVX2 */
        decoder->half_words = (Route){level->narrower->across_decoders, 0.75 * (step + 20)};

    const int whole_groups = decoder->stride % BYTE_GROUP == 0 && decoder->depth % BYTE_GROUP == 0;
    const int tiles = code->symmetric && code->states >= 16 && code->states <= 256;
    if (decoder->words.layout && decoder->byte_unit && whole_groups && tiles)
        decoder->bytes = (Route){level->bytes_across_decoders, 1.3 * step + 40};

    while (level->narrower
           && !(code->narrow && code->butterflies && code->states >= 2 * level->lanes))
        level = level->narrower;
    decoder->single = level->narrower
                          ? (Route){level->across_states, 10 + 4 * code->states / level->lanes}
                          : (Route){level->across_decoders, step};
}

static void free_workspace(Workspace *workspace)
{
    free(workspace->viterbi.memory);
    free(workspace->results.memory);
    free(workspace->marks.memory);
}

void decoder_close(Decoder *decoder)
{
    for (size_t thread = 0; decoder->spare && thread < decoder->threads; thread++)
        free_workspace(decoder->spare + thread);
    free(decoder->spare);
    free_workspace(&decoder->own);
    free(decoder->room.memory);
}

Route route_for_rows(const Decoder *decoder, size_t rows)
{
    const Layout *half = decoder->half_words.layout;
    if (rows == 1)
        return decoder->single;
    return half && rows <= half->decoders ? decoder->half_words : decoder->words;
}

static const Layout *layout_of(const Decoder *decoder)
{
    return route_for_rows(decoder, decoder->rows).layout;
}

/* The second size of `metrics`. */
size_t decoder_width(const Decoder *decoder)
{
    return layout_of(decoder)->decoders;
}

/* Begin `rows` messages. A known state is one that no other path can overtake before the register
 * has filled; a favoured one only wins ties. */
int decoder_start(Decoder *decoder, size_t rows, Start start, unsigned state)
{
    const Trellis *code = decoder->code;
    const int32_t penalty =
        start == START_ZERO ? code->memory * code->n * code->limit + 1 : start == START_FAVOUR_ZERO;
    decoder->rows = rows;
    const size_t width = decoder_width(decoder), count = (size_t)code->states * width;
    int32_t *metrics = decoder->metrics = reserve(&decoder->room, 4 * count);
    if (!metrics)
        return NO_MEMORY;
    for (size_t i = 0; i < count; i++)
        metrics[i] = penalty;
    memset(metrics + state * width, 0, 4 * width);
    decoder->decided = decoder->searched = 0;
    decoder->known_start = start == START_ZERO;
    for (size_t row = 0; row < rows; row++)
        decoder->corrected[row] = decoder->origin[row] = 0;
    return DONE;
}

unsigned lightest_state(const Trellis *code, const int32_t *metrics, size_t pitch)
{
    int64_t best = INT64_MAX;
    for (size_t s = 0; s < (size_t)code->states; s++)
        best = MIN(best, (int64_t)(metrics[s * pitch] - metrics[0]) * 65536 + code->rank[s]);
    return code->ranked[best & 0xffff];
}

/* Eight bytes past the bits must be readable. */
void append_bits(Writer *writer, const uint8_t *bits, size_t count)
{
    size_t done = 0;
    if (!writer->held && writer->at + count / 8 <= writer->bytes) {
        memcpy(writer->data + writer->at, bits, count / 8);
        writer->at += count / 8;
        done = count - count % 8;
    }
    for (; done < count; done += 56) {
        const unsigned some = (unsigned)MIN(count - done, 56);
        append(writer, get_bits(bits, SIZE_MAX, done) & ~(~0ull >> some), some);
    }
}

/* All but its symbols, and where its metrics and results are. */
void open_job(Job *job, const Decoder *decoder, Workspace *workspace)
{
    job->code = decoder->code, job->level = decoder->level;
    job->workspace = workspace, job->watch = decoder->watch;
    job->end = decoder->end;
    job->unit_shift = decoder->byte_unit ? __builtin_ctz((unsigned)decoder->byte_unit) : 0;
    job->stride = decoder->stride, job->depth = decoder->depth;
    job->window = decoder->stride + decoder->depth;
    /* Groups are cut short while settling, and at each block's end and traceback. */
    job->short_groups = (size_t)job->code->memory + 2 * (job->window / job->stride + 2);
    job->searched = job->mark_pitch = 0;
    job->unsettled = 0;
    job->ends = NULL;
    job->bits = NULL;
}

int reserve_results(Job *job, const Layout *layout)
{
    const size_t count = layout->decoders * job->blocks;
    job->bit_pitch = (job->stride * (size_t)job->code->k + 31) / 32 * 4;
    job->reports =
        reserve(&job->workspace->results, count * (sizeof *job->reports + job->bit_pitch) + 8);
    job->bits = job->reports ? (uint8_t *)(job->reports + count) : NULL;
    return job->reports ? DONE : NO_MEMORY;
}

/* Idle lanes repeat the first. */
int run_job(const Layout *layout, Job *job)
{
    Workspace *workspace = job->workspace;
    for (size_t lane = job->lanes; lane < layout->decoders; lane++)
        job->symbols[lane] = job->symbols[0];
    if (workspace->owner != layout)
        workspace->owner = NULL;
    const int status = layout->run(job);
    workspace->owner = status ? NULL : layout;
    return status;
}

/* What one call of `search` is to do. With no `ends`, tracebacks start from the lightest state. */
typedef struct {
    size_t stride, depth, blocks;
    const int32_t *ends;
    int without_traceback;
} Blocks;

/* Go on from the first undecided step, in the decoder's own layout. */
static int search(Decoder *decoder, const int8_t *undecided, Blocks blocks)
{
    const Layout *layout = layout_of(decoder);
    Job job;
    open_job(&job, decoder, &decoder->own);
    job.stride = blocks.stride, job.depth = blocks.depth, job.blocks = blocks.blocks;
    job.ends = blocks.ends;
    job.lanes = decoder->rows;
    for (size_t row = 0; row < decoder->rows; row++)
        job.symbols[row] = undecided + row * decoder->row_pitch;
    job.searched = decoder->searched <= job.stride ? decoder->searched : 0;
    job.unsettled = decoder->known_start && decoder->decided < (size_t)decoder->code->memory;
    job.metrics = job.marks = decoder->metrics;
    int status = blocks.without_traceback ? DONE : reserve_results(&job, layout);
    if (status || (status = run_job(layout, &job)))
        return status;
    if (blocks.without_traceback) {
        decoder->searched = job.stride;
        return DONE;
    }
    for (size_t row = 0, at = 0; row < decoder->rows; row++) {
        if (!decoder->decided)
            decoder->origin[row] = job.reports[at].origin;
        for (size_t block = 0; block < job.blocks; block++, at++) {
            append_bits(decoder->out + row, job.bits + at * job.bit_pitch,
                        job.stride * (size_t)decoder->code->k);
            decoder->corrected[row] += job.reports[at].corrected;
        }
    }
    decoder->decided += job.blocks * job.stride;
    decoder->searched = job.depth;
    return DONE;
}

int decode_blocks(Decoder *decoder, const int8_t *undecided, size_t blocks)
{
    return search(decoder, undecided, (Blocks){decoder->stride, decoder->depth, .blocks = blocks});
}

/* Make every traceback that is due once the message has `steps` steps. */
int decoder_advance(Decoder *decoder, const int8_t *undecided, size_t steps)
{
    const size_t n = (size_t)decoder->code->n, stride = decoder->stride, first = decoder->decided;
    if (steps < (first ? first + stride : 1) + decoder->depth)
        return DONE;
    const size_t latest = steps - steps % stride;
    const size_t due = latest > decoder->depth ? latest - decoder->depth : 0;
    int status = DONE;
    if (!first && due % stride)
        status = search(decoder, undecided, (Blocks){due % stride, decoder->depth, .blocks = 1});
    while (!status && decoder->decided < due) {
        const int8_t *symbols = undecided + (decoder->decided - first) * n;
        const size_t blocks =
            MIN((due - decoder->decided) / stride, MOST_BLOCKS * decoder->threads);
        status = decoder->rows > 1 ? decode_blocks(decoder, symbols, blocks)
                                   : decode_in_stretches(decoder, symbols, blocks);
    }
    return status;
}

/* The cost of the zero tail from a state, and the number of symbols against it. */
static int32_t tail_cost(const Trellis *code, const int8_t *symbols, unsigned state,
                         size_t *against)
{
    int32_t cost = 0;
    for (int step = 0; step < code->memory; step++, state = code->tail_next[state])
        for (int j = code->n - 1; j >= 0; j--, symbols++) {
            const int symbol = MAX(*symbols, -127);
            const int disagreement = code->tail_label[state] >> j & 1 ? -symbol : symbol;
            cost += MAX(disagreement, 0);
            *against += disagreement > 0;
        }
    return cost;
}

/* Ending in state zero does not make the tail all zero for a shorter register. So each state at the
 * end of the message is weighed together with the one tail that follows from it. */
static int finish_uneven(Decoder *decoder, const int8_t *undecided, size_t body)
{
    const Trellis *code = decoder->code;
    const size_t width = decoder_width(decoder);
    int32_t ends[MAX_LANES] = {0};
    int status = search(decoder, undecided, (Blocks){body, .blocks = 1, .without_traceback = 1});
    for (size_t row = 0; row < decoder->rows && !status; row++) {
        const int8_t *tail = undecided + row * decoder->row_pitch + body * (size_t)code->n;
        size_t ignored = 0;
        for (unsigned s = 0; s < (unsigned)code->states; s++)
            decoder->metrics[s * width + row] += tail_cost(code, tail, s, &ignored);
        ends[row] = (int32_t)lightest_state(code, decoder->metrics + row, width);
        tail_cost(code, tail, (unsigned)ends[row], decoder->corrected + row);
    }
    if (status || (status = search(decoder, undecided, (Blocks){body, .blocks = 1, .ends = ends})))
        return status;
    for (size_t row = 0; row < decoder->rows; row++)
        for (int step = 0; step < code->memory; step++)
            append(decoder->out + row, 0, (unsigned)code->k);
    decoder->decided += (size_t)code->memory;
    return DONE;
}

/* Decide the rest of a message of `steps` steps, once no other traceback is due. `end` is its last
 * state, END_LIGHTEST or END_ZERO_TAIL. Unless that is a tail, `metrics` ends as the last step's.
 */
int decoder_finish(Decoder *decoder, const int8_t *undecided, size_t steps, int32_t end)
{
    const Trellis *code = decoder->code;
    const size_t left = steps - decoder->decided, tail = (size_t)code->memory;
    if (steps <= decoder->decided)
        return DONE;
    if (end == END_ZERO_TAIL && !code->even_registers && left > tail)
        return finish_uneven(decoder, undecided, left - tail);
    int32_t ends[MAX_LANES];
    for (size_t lane = 0; lane < decoder_width(decoder); lane++)
        ends[lane] = MAX(end, 0);
    return search(decoder, undecided,
                  (Blocks){left, .blocks = 1, .ends = end == END_LIGHTEST ? NULL : ends});
}
