/* The loops of portable.h, for metrics of 8 bits. */
#define METRIC_BITS 8
#include "portable.h"
