/* 256-bit vectors. Only this file is compiled for AVX2, and it runs only where the CPU has it. */
#include "kernels.h"

#if defined(__x86_64__)
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,bmi2,popcnt"))), apply_to = function)
#else
#pragma GCC target("avx2,bmi2,popcnt")
#endif

#define LANES 16
#define LEVEL level_avx2
#define NARROWER level_portable
#include "level.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
