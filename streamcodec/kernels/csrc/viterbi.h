/* The Viterbi decoder, from the top down:
 *
 *   stream.c     takes chunks through the front end and the search
 *   front_end.c  turns their values into symbols, and holds those of the undecided steps
 *   messages.c   decodes whole messages: many side by side, or tail-biting ones
 *   viterbi.c    says when tracebacks are due, and how a message ends
 *   stretches.c  spreads one long run of symbols over lanes and threads
 *   layouts.h    searches and traces some blocks, for each instruction set and width of metric
 *
 * Symbols are signed bytes, n to a step. An edge costs the magnitudes of the symbols that disagree
 * with it. A block is `stride` steps, whose bits come from one traceback that starts `depth` steps
 * past its end.
 */
#ifndef VITERBI_H
#define VITERBI_H

#include "kernels.h"

/* Memory that is kept between calls. It only grows. */
typedef struct {
    void *memory;
    size_t bytes;
} Buffer;

/* The address of so many bytes, aligned for any vector, or NULL. Growing loses the contents. */
INLINE void *reserve(Buffer *buffer, size_t bytes)
{
    if (bytes > buffer->bytes || !buffer->memory) {
        free(buffer->memory);
        buffer->memory = malloc(bytes + 64);
        buffer->bytes = buffer->memory ? bytes : 0;
    }
    return buffer->memory ? (char *)buffer->memory + -(uintptr_t)buffer->memory % 64 : NULL;
}

/* What a layout keeps from one job to the next, and the room for a job's results. */
typedef struct {
    const Layout *owner;
    Buffer viterbi; /* its metrics and survivors */
    Buffer results; /* bits and reports */
    Buffer marks;   /* of stretches: see Job */
} Workspace;

/* Some blocks, for each of a layout's decoders. A mark is the metrics at the end of a block. */
typedef struct {
    const Trellis *code;
    const Level *level;
    Workspace *workspace;
    Watch *watch;
    const int8_t *symbols[MAX_LANES], *end; /* where each decoder starts; what may be read */
    size_t lanes;                           /* those in use, whose symbols come first */
    int unit_shift; /* for byte-wide metrics: symbols are multiples of 1 << this */
    size_t stride, depth, blocks;
    /* The most steps that a traceback crosses in any of a decoder's jobs, and how many groups among
     * them can be cut short. */
    size_t window, short_groups;
    size_t searched; /* steps, at most `stride`, that the last job has been through already */
    int unsettled;   /* whether `metrics` may be as far apart as after a known start */
    const int32_t *metrics; /* [state][lane] at the first step, if none was searched */
    const int32_t *ends;    /* [lane]: the states to trace from, or NULL for the lightest */
    int32_t *marks;         /* out: [block][state][lane] */
    size_t mark_pitch;      /* 0 keeps only the last */
    uint8_t *bits;          /* out: [lane][block][bit_pitch], or NULL for no tracebacks */
    size_t bit_pitch;
    struct BlockReport {
        uint32_t origin, corrected; /* the state in which the path begins; symbols against it */
    } *reports;                     /* out: [lane][block] */
} Job;

/* One of the two ways to lay decoders across a vector. metrics.h draws them. */
struct Layout {
    size_t decoders;
    int (*run)(const Job *);
};

typedef enum { START_ZERO, START_FAVOUR_ZERO, START_ANY, START_TAIL_BITING } Start;

/* Which layouts can run a code, and the rough cost of a step in cycles, or 0 if it cannot. */
typedef struct {
    const Layout *layout;
    double cycles;
} Route;

/* One message, or one in each lane, part of the way through. */
typedef struct {
    const Level *level;
    const Trellis *code;
    size_t depth, stride, threads;
    int byte_unit; /* all symbols are multiples of this that byte-wide metrics can take; or 0 */
    Route single, words, half_words, bytes; /* half: on narrower vectors, when those are quicker */
    Workspace own, *spare; /* a spare for each thread's stretches */
    Buffer room;           /* for `metrics` */
    Watch *watch;

    size_t rows;            /* messages side by side */
    size_t row_pitch;       /* symbols from one of them to the next */
    const int8_t *end;      /* of the symbols that may be read */
    Writer out[MAX_LANES];  /* by row */
    int known_start;
    size_t decided;         /* steps */
    size_t searched;        /* steps past those, whose survivors are in `own` */
    int32_t *metrics;       /* [state][lane], at step `decided` */
    uint32_t origin[MAX_LANES];
    size_t corrected[MAX_LANES];
} Decoder;

/* viterbi.c */
enum { END_LIGHTEST = -1, END_ZERO_TAIL = -2 };
void choose_routes(Decoder *); /* once the settings, up to `byte_unit`, are filled in */
void decoder_close(Decoder *);
int decoder_start(Decoder *, size_t rows, Start, unsigned state);
int decoder_advance(Decoder *, const int8_t *undecided, size_t steps);
int decoder_finish(Decoder *, const int8_t *undecided, size_t steps, int32_t end);
Route route_for_rows(const Decoder *, size_t rows);
size_t decoder_width(const Decoder *);
unsigned lightest_state(const Trellis *, const int32_t *metrics, size_t pitch);
void open_job(Job *, const Decoder *, Workspace *);
int reserve_results(Job *, const Layout *);
int run_job(const Layout *, Job *);
int decode_blocks(Decoder *, const int8_t *undecided, size_t blocks);
void append_bits(Writer *, const uint8_t *bits, size_t count);

/* stretches.c */
int decode_in_stretches(Decoder *, const int8_t *undecided, size_t blocks);

/* messages.c */
typedef struct {
    const int8_t *symbols;
    uint8_t *out;
    int32_t *reports; /* [row]: the state in which the path begins, and the symbols against it */
    size_t rows, steps, row_bytes;
    int32_t end;
} Messages;

int decode_messages(Decoder *, Start, const Messages *);

#endif
