/* What listing.c offers. ../reference/listing.py documents it. */
#include "kernels.h"

typedef struct {
    const int32_t *symbols;
    const int64_t *first, *last; /* by state: the cost to start and end there; negative bars it */
    uint8_t *inputs;             /* out: [path][step] */
    int64_t *weights;            /* out: [path] */
    size_t steps, size;
    Watch *watch;
} ListJob;

ptrdiff_t list_paths(const Trellis *, const ListJob *); /* how many there are, or a status */
