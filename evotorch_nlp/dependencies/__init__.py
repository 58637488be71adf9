"""Dependency parsing: each word's head and relation, in trees that obey a treebank's rules."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .parser import DependencyParser
    from .population import ArcPopulation

__all__ = ["ArcPopulation", "DependencyParser"]
_HOMES = {"ArcPopulation": ".population", "DependencyParser": ".parser"}


def __getattr__(name: str) -> Any:
    # A pipeline uses this package without NLTK, which is slow to import.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
