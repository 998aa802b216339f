"""trio adapters: stages between channels and byte streams, and a stream that corrects errors."""

from .pipeline import open_pipeline, pump
from .stream import CodedStream

__all__ = ["CodedStream", "open_pipeline", "pump"]
