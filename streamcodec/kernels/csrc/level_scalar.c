/* The general kernel: one decoder with 32-bit metrics, for any code within the limits. */
#include "kernels.h"

#define LANES 1
#include "vector.h"
#include "sweep.h"

const Level level_scalar = {.lanes = 1, .across_decoders = across_decoders};
