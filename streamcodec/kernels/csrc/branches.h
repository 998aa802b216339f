/* From symbols to branch costs. */
enum { QUEUE_SYMBOLS = 64 }; /* enough for any group */

/* Across decoders: each lane's next symbols, transposed so that a vector holds one from each. */
typedef struct {
    vec symbols[QUEUE_SYMBOLS];
    size_t first, end; /* which symbols of a lane these are */
    size_t readable;   /* how many every lane has */
} Queue;

INLINE void open_queue(const Job *job, Sizes sizes, Queue *queue)
{
    queue->first = queue->end = 0;
    queue->readable = SIZE_MAX;
    for (int lane = 0; lane < sizes.decoders; lane++)
        queue->readable = MIN(queue->readable, (size_t)(job->end - job->symbols[lane]));
}

#if LANES > 1
/* The next 16 symbols of every lane. Each 16-byte part of a vector serves SIDE lanes, so this is a
 * square transposition within the parts. For wide metrics it moves symbols in pairs. */
INLINE void transpose_symbols(const int8_t *const *lanes, size_t at, vec *out)
{
    enum { SIDE = LANES / PARTS };
    vec rows[SIDE], unpacked[SIDE];
    UNROLLED(16) for (int row = 0; row < SIDE; row++) {
        const int8_t *parts[PARTS];
        UNROLLED(4) for (int part = 0; part < PARTS; part++)
            parts[part] = lanes[part * SIDE + row] + at;
        rows[row] = v_load_parts(parts);
    }
    UNROLLED(4) for (int size = SIDE; size > 1; size /= 2) {
        UNROLLED(8) for (int row = 0; row < SIDE / 2; row++)
            v_unpack(rows[row], rows[row + SIDE / 2], unpacked + 2 * row);
        UNROLLED(16) for (int row = 0; row < SIDE; row++)
            rows[row] = unpacked[row];
    }
    UNROLLED(16) for (int row = 0; row < SIDE; row++) {
#if METRIC_BITS == 8
        out[row] = rows[row];
#else
        out[2 * row] = v_max(v_shl(rows[row], 8) >> 8, v_all(-127));
        out[2 * row + 1] = v_max(rows[row] >> 8, v_all(-127));
#endif
    }
}

static __attribute__((noinline)) void fill_queue(const Job *job, Queue *queue, size_t first)
{
    const int8_t *const *lanes = job->symbols, *near_the_end[LANES];
    int8_t padded[LANES][QUEUE_SYMBOLS];
    queue->first = first, queue->end = first + QUEUE_SYMBOLS;
    if (queue->end > queue->readable) {
        for (int lane = 0; lane < LANES; lane++) {
            const size_t left = (size_t)(job->end - lanes[lane]) - first;
            near_the_end[lane] = lanes[lane] + first;
            if (left < QUEUE_SYMBOLS) {
                memset(padded[lane], 0, QUEUE_SYMBOLS);
                near_the_end[lane] = memcpy(padded[lane], lanes[lane] + first, left);
            }
        }
        lanes = near_the_end, first = 0;
    }
    NOT_UNROLLED for (size_t at = 0; at < QUEUE_SYMBOLS; at += 16) {
        const int8_t *const *quarter = lanes + at * LANES / QUEUE_SYMBOLS;
        UNROLLED(16) for (size_t lane = 0; lane < LANES / 4; lane++)
            __builtin_prefetch((void *)((uintptr_t)quarter[lane] + first + 128), 0, 2);
        transpose_symbols(lanes, first + at, queue->symbols + at);
    }
#if METRIC_BITS == 8
    for (int i = 0; job->unit_shift && i < QUEUE_SYMBOLS; i++) /* a signed shift, by way of 128 */
        queue->symbols[i] =
            v_shr(queue->symbols[i] ^ 128, job->unit_shift) - v_all(128 >> job->unit_shift);
#endif
}
#endif

/* See that the queue holds the steps of a group. They must be asked for in order. */
INLINE void queue_steps(const Job *job, Sizes sizes, Queue *queue, size_t first, int steps)
{
#if LANES > 1
    const size_t n = (size_t)sizes.n;
    if (sizes.decoders > 1 && __builtin_expect((first + (size_t)steps) * n > queue->end, 0))
        fill_queue(job, queue, first * n);
#endif
}

/* costs[label] is `start` plus the magnitudes of the symbols that disagree with the label. */
INLINE void costs_by_label(vec *costs, const vec *symbols, int n, vec start)
{
    for (int j = 0; j < n; j++)
        start += v_positive(symbols[j]);
    const vec last = symbols[n - 1];
    costs[0] = start, costs[1] = start - last;
    for (int bit = 1; bit < n; bit++) {
        const vec symbol = symbols[n - 1 - bit];
        vec *with_bit = costs + (1 << bit);
        for (int label = 0; label < 1 << bit; label += 2) {
            const vec cost = costs[label] - symbol;
            with_bit[label] = cost, with_bit[label + 1] = cost - last;
        }
    }
}

INLINE vec negated(vec symbols, vec where)
{
    return (symbols ^ where) - where;
}

#if LANES > 1
/* A step's symbols as they would be for the code in `taps`: in that order, and not inverted. */
INLINE void usual_symbols(const Trellis *code, const Viterbi *viterbi, const Queue *queue,
                          size_t step, vec *pair)
{
    const vec *sent = queue->symbols + (2 * step - queue->first);
    UNROLLED(2) for (int j = 0; j < 2; j++)
        pair[j] = negated(sent[j ^ code->swapped], viterbi->flips[j]);
}
#endif

/* Labels wider than a byte get a second table, at costs[256], for their upper bits. */
INLINE void branch_costs(const Job *job, Sizes sizes, const Viterbi *viterbi, const Queue *queue,
                         size_t step, vec start, vec *costs)
{
    const int upper = MAX(sizes.n - 8, 0);
    vec symbols[MAX_OUTPUTS];
    size_t at = step * (size_t)sizes.n;
    for (int j = 0; j < sizes.n; j++, at++) {
        if (sizes.decoders == 1)
            symbols[j] = negated(v_all(MAX(job->symbols[0][at], -127)), viterbi->flips[j]);
        else
            symbols[j] = queue->symbols[at - queue->first];
        if (HAS_TAGS)
            symbols[j] = v_shl(symbols[j], viterbi->tag_bits);
    }
#if !HAS_TAGS
    if (sizes.taps)
        usual_symbols(job->code, viterbi, queue, step, symbols);
#endif
    costs_by_label(costs, symbols + upper, sizes.n - upper, start);
    if (upper)
        costs_by_label(costs + 256, symbols, upper, v_all(0));
}
