"""Read corpora, and split raw text into sentences and words."""

from .chunked import read_chunked
from .reading import read_tagged
from .text import Token, tokenize

__all__ = ["Token", "read_chunked", "read_tagged", "tokenize"]
