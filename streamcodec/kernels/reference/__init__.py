"""Plain NumPy versions of the C kernels: their definition, and the fallback with no compiler.

Like the C, these take flat buffers and write their results into buffers that the caller owns.
"""

from .convolutional import encode, max_log_map, prepare_trellis, viterbi
from .markers import find_markers, score_markers
from .reed_solomon import prepare_reed_solomon, rs_decode, rs_encode
from .symbols import depuncture, puncture, quantise

__all__ = [
    "depuncture",
    "encode",
    "find_markers",
    "max_log_map",
    "prepare_reed_solomon",
    "prepare_trellis",
    "puncture",
    "quantise",
    "rs_decode",
    "rs_encode",
    "score_markers",
    "viterbi",
]
