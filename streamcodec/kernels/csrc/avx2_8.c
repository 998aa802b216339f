/* The loops of avx2.h, for metrics of 8 bits. */
#define METRIC_BITS 8
#include "avx2.h"
