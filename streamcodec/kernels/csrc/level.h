/* Compiles every vector loop for one instruction set. The includer defines LANES, LEVEL (the name
 * of the table) and NARROWER (the level to use when a code has too few states for this one). */
#include "vector.h"
#include "sweep.h"
#include "symbols.h"
#include "max_log_map.h"
#include "markers.h"

const Level LEVEL = {
    .lanes = LANES,
    .narrower = &NARROWER,
    .across_decoders = across_decoders,
    .across_states = across_states,
    .count_corrected = count_corrected,
    .quantise = quantise,
    .depuncture = depuncture,
    .score_marker = score_marker,
    .find_markers = find_markers,
    .max_log_map = max_log_map,
};
