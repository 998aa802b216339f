/* 512-bit vectors. Only this file is compiled for AVX-512, and runs only where the CPU has it. */
#include "kernels.h"

#if defined(__x86_64__)
#include <immintrin.h>
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512bw,avx512vl,bmi2,popcnt"))), \
                             apply_to = function)
#else
#pragma GCC target("avx512bw,avx512vl,bmi2,popcnt,prefer-vector-width=512")
#endif

#define LANES 32
#define LEVEL level_avx512
#define NARROWER level_avx2
#include "level.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
