"""The evolutionary engine. It knows chains of symbols, and no language."""

from .annealing import Annealing
from .chc import CHC
from .exact import Exact
from .ga import GA
from .islands import Islands

__all__ = ["CHC", "GA", "Annealing", "Exact", "Islands"]
