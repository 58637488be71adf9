"""Part-of-speech tagging."""

from .tagger import Tagger

__all__ = ["Tagger"]
