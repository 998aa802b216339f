/* The loops of portable.h, for metrics of 16 bits. */
#define METRIC_BITS 16
#include "portable.h"
