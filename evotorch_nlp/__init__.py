"""Tag text by evolutionary search."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .evolve import CHC, GA, Annealing, Exact, Islands
    from .parsing import Parser
    from .tagging import Tagger

__version__ = "0.1.0"
__all__ = ["CHC", "GA", "Annealing", "Exact", "Islands", "Parser", "Tagger"]


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line can answer --help without torch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"Tagger": ".tagging", "Parser": ".parsing"}.get(name, ".evolve")
    return getattr(import_module(module, __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
