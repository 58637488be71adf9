"""Tag, chunk and parse text by evolutionary search."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .chunking import Chunker
    from .dependencies import DependencyParser
    from .evolve import (
        CHC,
        GA,
        NSGA2,
        SPEA2,
        Annealing,
        Exact,
        Islands,
        Memetic,
        Problem,
        Run,
        WeightedSum,
        solve,
    )
    from .parsing import Parser
    from .pipeline import Pipeline
    from .tagging import Tagger

__version__ = "0.1.0"
__all__ = [
    "CHC",
    "GA",
    "NSGA2",
    "SPEA2",
    "Annealing",
    "Chunker",
    "DependencyParser",
    "Exact",
    "Islands",
    "Memetic",
    "Parser",
    "Pipeline",
    "Problem",
    "Run",
    "Tagger",
    "WeightedSum",
    "solve",
]
_HOMES = {
    "Tagger": ".tagging",
    "Chunker": ".chunking",
    "Parser": ".parsing",
    "DependencyParser": ".dependencies",
    "Pipeline": ".pipeline",
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line can answer --help without torch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".evolve"), __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
