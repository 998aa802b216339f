/* Chooses how to lay a decoding job across the lanes, and keeps the result exact.
 *
 * Many rows get a lane each. One long row is cut into stretches, each started early from flat
 * metrics. Where a stretch reaches its seam with the true metrics (up to a constant), all that it
 * decides from there on is what a single decoder would decide. Otherwise its blocks are redone
 * until the two agree.
 */
#include "kernels.h"

enum { MAX_STRETCH_BLOCKS = 64, MAX_RECORD_BYTES = 32 << 20 };

typedef struct {
    const Level *level;
    const Trellis *code;
    const Search *search;
    uint16_t *origins; /* [row][block] */
    SweepFunction *single;
    double single_cycles, lanes_cycles; /* rough cost of a step; lanes_cycles is 0 if unusable */
} Plan;

static void choose_kernels(Plan *plan)
{
    const Trellis *code = plan->code;
    const Level *level = plan->level;
    double edges = code->states << code->k, step = (code->butterflies ? 1 : 2.5) * edges + 20;
    double window = (double)(plan->search->stride + plan->search->depth);
    int fits = code->states <= (code->butterflies ? 512 : 4096)
               && window / code->group * code->states * level->lanes / 2 <= MAX_RECORD_BYTES;
    plan->lanes_cycles = code->narrow && fits ? step + 20 : 0;
    while (level->narrower
           && !(code->narrow && code->butterflies && code->states >= 2 * level->lanes))
        level = level->narrower;
    plan->single = level->narrower ? level->across_states : level->across_decoders;
    plan->single_cycles = level->narrower ? 10 + 4 * code->states / level->lanes : step;
}

static Sweep new_sweep(const Plan *plan, size_t blocks, int32_t *metrics)
{
    const Search *s = plan->search;
    return (Sweep){.symbols = s->symbols, .symbol_count = s->rows * s->row_symbols, .out = s->out,
                   .out_bytes = s->rows * s->row_bytes, .stride = s->stride, .depth = s->depth,
                   .blocks = blocks, .metrics = metrics, .marks = metrics};
}

static void aim(const Plan *plan, Sweep *job, size_t lane, size_t row, size_t block, size_t blocks)
{
    const Search *s = plan->search;
    size_t step = block * s->stride, k = (size_t)plan->code->k, n = (size_t)plan->code->n;
    job->lane[lane].symbol = (ptrdiff_t)(row * s->row_symbols + (s->first_step + step) * n);
    job->lane[lane].bit = row * s->row_bytes * 8 + s->first_bit + step * k;
    job->lane[lane].blocks = blocks;
    job->lane[lane].end = s->report[3 * row];
    job->lane[lane].origins = plan->origins + row * s->blocks + block;
}

static int32_t *metrics_of(const Plan *plan, size_t row)
{
    return plan->search->metrics + row * (size_t)plan->code->states;
}

/* A sweep overwrites its starting metrics while it settles, so marks go to a separate buffer. */
static int run(const Plan *plan, SweepFunction *function, Sweep *job, size_t lanes)
{
    size_t bytes = (size_t)plan->code->states * lanes * 4;
    if (!(job->marks = malloc(bytes)))
        return -1;
    int status = function(plan->code, job);
    memcpy(job->metrics, job->marks, status ? 0 : bytes);
    free(job->marks);
    return status;
}

static int decode_alone(const Plan *plan, size_t row, size_t block, size_t blocks)
{
    Sweep job = new_sweep(plan, blocks, metrics_of(plan, row));
    aim(plan, &job, 0, row, block, blocks);
    return run(plan, plan->single, &job, 1);
}

static void transpose(int32_t *restrict to, size_t to_pitch, const int32_t *restrict from,
                      size_t from_pitch, size_t rows, size_t columns)
{
    for (size_t row = 0; row < rows; row++)
        UNROLLED(8) for (size_t column = 0; column < columns; column++)
            to[column * to_pitch + row] = from[row * from_pitch + column];
}

static int decode_rows(const Plan *plan, size_t first, size_t rows)
{
    size_t lanes = (size_t)plan->level->lanes, states = (size_t)plan->code->states;
    int32_t *metrics = calloc(states * lanes, 4);
    if (!metrics)
        return -1;
    Sweep job = new_sweep(plan, plan->search->blocks, metrics);
    for (size_t lane = 0; lane < rows; lane++)
        aim(plan, &job, lane, first + lane, 0, job.blocks);
    transpose(metrics, lanes, metrics_of(plan, first), states, rows, states);
    int status = run(plan, plan->level->across_decoders, &job, lanes);
    transpose(metrics_of(plan, first), states, metrics, lanes, states, rows);
    free(metrics);
    return status;
}

static size_t warm_up_steps(const Plan *plan)
{
    return 2 * MAX(plan->search->depth, 8 * (size_t)plan->code->memory + 1);
}

static int decode_stretches(const Plan *plan, size_t row, size_t first, size_t blocks)
{
    const size_t lanes = (size_t)plan->level->lanes, states = (size_t)plan->code->states;
    const size_t each = (blocks + lanes - 1) / lanes, used = (blocks + each - 1) / each;
    const size_t pitch = states * lanes;
    int32_t *truth = metrics_of(plan, row), *start = malloc((each + 2) * pitch * 4);
    if (!start)
        return -1;
    int32_t *marks = start + pitch; /* [block][state][lane], at the start of each block */
    memset(start, 0, pitch * 4);
    Sweep job = new_sweep(plan, each, start);
    for (size_t lane = 0; lane < used; lane++)
        aim(plan, &job, lane, row, first + lane * each, MIN(each, blocks - lane * each));

    Sweep warm_up = job;
    warm_up.stride = warm_up_steps(plan), warm_up.depth = 0, warm_up.blocks = 1;
    warm_up.marks = marks;
    for (size_t lane = 0; lane < used; lane++) {
        warm_up.lane[lane].symbol -= (ptrdiff_t)warm_up.stride * plan->code->n;
        warm_up.lane[lane].blocks = 0;
    }
    int status = plan->level->across_decoders(plan->code, &warm_up);
    for (size_t s = 0; s < states; s++)
        marks[s * lanes] = truth[s];
    memcpy(start, marks, pitch * 4);
    job.marks = marks + pitch, job.mark_pitch = pitch;
    status = status ? status : plan->level->across_decoders(plan->code, &job);

    for (size_t lane = 0; lane < used; lane++)
        for (size_t block = 0, own = job.lane[lane].blocks; block < own && !status; block++) {
            const int32_t *guess = marks + block * pitch + lane;
            int32_t offset = truth[0] - guess[0], differs = 0;
            for (size_t s = 0; s < states; s++)
                differs |= truth[s] - guess[s * lanes] - offset;
            if (!differs) {
                for (size_t s = 0; s < states; s++)
                    truth[s] = marks[own * pitch + s * lanes + lane] + offset;
                break;
            }
            status = decode_alone(plan, row, first + lane * each + block, 1);
        }
    free(start);
    return status;
}

static double stretches_cycles(const Plan *plan, size_t blocks)
{
    size_t each = (blocks + (size_t)plan->level->lanes - 1) / (size_t)plan->level->lanes;
    size_t steps = each * plan->search->stride + plan->search->depth + warm_up_steps(plan);
    return plan->lanes_cycles ? plan->lanes_cycles * (double)steps : 1e300;
}

static double alone_cycles(const Plan *plan, size_t blocks)
{
    return plan->single_cycles * (double)(blocks * plan->search->stride + plan->search->depth);
}

static int decode_row(const Plan *plan, size_t row)
{
    size_t total = plan->search->blocks, most = MAX_STRETCH_BLOCKS * (size_t)plan->level->lanes;
    for (size_t block = 0, blocks; block < total; block += blocks) {
        blocks = MIN(total - block, most);
        if (stretches_cycles(plan, blocks) >= alone_cycles(plan, blocks))
            return decode_alone(plan, row, block, total - block);
        if (decode_stretches(plan, row, block, blocks))
            return -1;
    }
    return 0;
}

static void fill_report(const Plan *plan, size_t row)
{
    const Search *s = plan->search;
    Sweep job;
    size_t corrected = 0;
    for (size_t block = 0; block < s->blocks; block++) {
        aim(plan, &job, 0, row, block, 1);
        size_t first = (size_t)job.lane[0].symbol;
        corrected += plan->level->count_corrected(
            plan->code, s->out, s->rows * s->row_bytes, job.lane[0].bit, s->symbols + first,
            s->rows * s->row_symbols - first, s->stride, *job.lane[0].origins);
    }
    s->report[3 * row + 1] = plan->origins[row * s->blocks];
    s->report[3 * row + 2] = (int32_t)corrected;
}

int viterbi(const Level *level, const Trellis *code, const Search *search)
{
    Plan plan = {level, code, search, malloc(search->rows * search->blocks * 2), NULL, 0, 0};
    int status = plan.origins ? 0 : -1;
    choose_kernels(&plan);
    double one_row =
        MIN(alone_cycles(&plan, search->blocks), stretches_cycles(&plan, search->blocks));
    double all_lanes =
        plan.lanes_cycles * (double)(search->blocks * search->stride + search->depth);
    for (size_t row = 0, rows; row < search->rows && !status; row += rows) {
        rows = MIN(search->rows - row, (size_t)level->lanes);
        if (rows > 1 && all_lanes && all_lanes < one_row * (double)rows) {
            status = decode_rows(&plan, row, rows);
        } else {
            rows = 1;
            status = decode_row(&plan, row);
        }
        for (size_t i = 0; i < rows && !status; i++)
            fill_report(&plan, row + i);
    }
    free(plan.origins);
    return status;
}
