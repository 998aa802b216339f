"""GNU Radio blocks. Nothing else in the package imports GNU Radio."""

import importlib.util

if not importlib.util.find_spec("gnuradio"):
    raise ModuleNotFoundError(
        "streamcodec.gnuradio needs GNU Radio, which this Python cannot see; install streamcodec "
        "with the Python that runs GNU Radio, in a venv made with --system-site-packages",
        name="gnuradio",
    )

from .blocks import DecoderBlock, ReceiverBlock

__all__ = ["DecoderBlock", "ReceiverBlock"]
