"""Chunking by multi-objective evolution."""

from .chunker import Chunker

__all__ = ["Chunker"]
