/* The loops of avx2.h, for metrics of 16 bits. */
#define METRIC_BITS 16
#include "avx2.h"
