/* The general kernel: one decoder with 32-bit metrics, for any code within the limits. */
#include "viterbi.h"

#define VECTOR_BYTES 4
#define METRIC_BITS 32
#include "vector.h"
#include "layouts.h"

const Level level_scalar = {.lanes = 1, .across_decoders = &across_decoders};
