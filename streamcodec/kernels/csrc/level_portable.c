/* 128-bit vectors, which every x86-64 (SSE2) and aarch64 (NEON) processor has. */
#include "kernels.h"

#define LANES 8
#define LEVEL level_portable
#define NARROWER level_scalar
#include "level.h"
