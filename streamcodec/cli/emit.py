"""The ways to write frames."""

import json
from collections.abc import Callable

from ..links.frame import Frame


def _json_line(frame: Frame) -> bytes:
    facts = {
        "position": frame.position,
        "corrected": frame.corrected,
        "channel_error_rate": round(frame.channel_error_rate, 6),
        "verified": frame.verified,
        "rescued": frame.rescued,
        "data": frame.data.hex(),
    }
    return json.dumps(facts).encode() + b"\n"


def _kiss(frame: Frame) -> bytes:
    escaped = frame.data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
    return b"\xc0\x00" + escaped + b"\xc0"


EMITTERS: dict[str, Callable[[Frame], bytes]] = {
    "raw": lambda frame: frame.data,
    "hex": lambda frame: frame.data.hex().encode() + b"\n",
    "jsonl": _json_line,
    "kiss": _kiss,
}


class FrameWriter:
    """A stage from lists of frames to bytes."""

    def __init__(self, form: str) -> None:
        self._emit = EMITTERS[form]

    def feed(self, frames: list[Frame]) -> bytes:
        return b"".join(map(self._emit, frames))

    def flush(self) -> bytes:
        return b""
