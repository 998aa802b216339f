/* The loops of avx512.h, for metrics of 8 bits. */
#define METRIC_BITS 8
#include "avx512.h"
