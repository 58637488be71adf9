"""Raw strings and columns of dataframes in, columns of annotations out."""

from .documents import Document, Phrase
from .pipeline import Pipeline

__all__ = ["Document", "Phrase", "Pipeline"]
