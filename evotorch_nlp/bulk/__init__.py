"""Tag, chunk or parse more text than memory holds."""

from .iterators import stream, stream_files

__all__ = ["stream", "stream_files"]
