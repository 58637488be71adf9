"""Part-of-speech tagging."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..steering import Population

if TYPE_CHECKING:
    from .tagger import Tagger

__all__ = ["Population", "Tagger"]


def __getattr__(name: str) -> Any:
    # `Tagger` loads on first use, so that a command can tag without importing NLTK.
    if name != "Tagger":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".tagger", __name__).Tagger


def __dir__() -> list[str]:
    return list(__all__)
