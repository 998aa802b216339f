/* The loops of avx512.h, for metrics of 16 bits. */
#define METRIC_BITS 16
#include "avx512.h"
