"""The evolutionary engine. It knows chains of symbols, and no language."""

from .annealing import Annealing
from .chc import CHC
from .exact import Exact
from .ga import GA
from .islands import Islands
from .multi import NSGA2, SPEA2, WeightedSum
from .pareto import crowding_distance, pareto_rank

__all__ = [
    "CHC",
    "GA",
    "NSGA2",
    "SPEA2",
    "Annealing",
    "Exact",
    "Islands",
    "WeightedSum",
    "crowding_distance",
    "pareto_rank",
]
