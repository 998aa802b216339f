/* Across decoders: each lane's next symbols, transposed so that a vector holds one of each. */

typedef struct {
    vec symbols[2 * LANES];
    uintptr_t starts[LANES]; /* the address of each lane's first symbol */
    size_t first, end;       /* the offsets from there at which every lane can read directly */
} Queue;

static void open_queue(const Sweep *job, Queue *queue)
{
    queue->first = 0, queue->end = SIZE_MAX;
    for (int lane = 0; lane < LANES; lane++) {
        ptrdiff_t start = job->lane[lane].symbol, room = (ptrdiff_t)job->symbol_count - start;
        queue->starts[lane] = (uintptr_t)job->symbols + (uintptr_t)start;
        queue->first = MAX(queue->first, (size_t)MAX(-start, 0));
        queue->end = MIN(queue->end, (size_t)MAX(room - 2 * LANES, 0));
    }
}

/* Returns the address of a vector's worth of symbols, with erasures outside the buffer. */
static uintptr_t padded_row(const Sweep *job, ptrdiff_t first, vec *spare)
{
    ptrdiff_t low = MAX(first, 0), high = MIN(first + 2 * LANES, (ptrdiff_t)job->symbol_count);
    if (high - low == 2 * LANES)
        return (uintptr_t)(job->symbols + first);
    *spare = v_all(0);
    if (low < high)
        memcpy((int8_t *)spare + (low - first), job->symbols + low, (size_t)(high - low));
    return (uintptr_t)spare;
}

static __attribute__((noinline)) void fill_queue(const Sweep *job, Queue *queue, size_t at)
{
    vec rows[LANES], zipped[LANES], spares[LANES];
    uintptr_t padded[LANES], *starts = queue->starts;
    if (at < queue->first || at >= queue->end) {
        for (int lane = 0; lane < LANES; lane++)
            padded[lane] = padded_row(job, job->lane[lane].symbol + (ptrdiff_t)at, spares + lane);
        starts = padded, at = 0;
    }
    UNROLLED(32) for (int lane = 0; lane < LANES; lane++) {
        __builtin_prefetch((void *)(starts[lane] + at + 128));
        memcpy(rows + lane, (void *)(starts[lane] + at), sizeof(vec));
    }
    /* Whole 128-bit parts change places first, and then the lanes within them. */
    UNROLLED(5) for (int size = LANES; size > 1; size /= 2) {
        UNROLLED(16) for (int i = 0; i < LANES / 2; i++)
            v_turn(size > 8 ? 3 : 0, rows[i], rows[i + LANES / 2], zipped + 2 * i);
        UNROLLED(32) for (int i = 0; i < LANES; i++)
            rows[i] = zipped[i];
    }
    UNROLLED(32) for (int i = 0; i < LANES; i++) {
        queue->symbols[2 * i] = rows[i] << 8 >> 8;
        queue->symbols[2 * i + 1] = rows[i] >> 8;
    }
}
