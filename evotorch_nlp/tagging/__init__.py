"""Part-of-speech tagging."""

from ..steering import Population
from .tagger import Tagger

__all__ = ["Population", "Tagger"]
