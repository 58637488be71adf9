"""The evolutionary engine. It knows genes, and no language."""

from .annealing import Annealing
from .chc import CHC
from .exact import Exact
from .ga import GA
from .islands import Islands
from .memetic import Memetic
from .multi import NSGA2, SPEA2, WeightedSum
from .pareto import crowding_distance, pareto_rank
from .problems.operators import (
    hux,
    mutate,
    one_point_mask,
    roulette,
    select,
    tournament,
    two_point_mask,
    uniform_mask,
)
from .problems.problem import Problem
from .problems.results import Generation, SearchResult
from .problems.run import Run
from .problems.solving import solve

__all__ = [
    "CHC",
    "GA",
    "NSGA2",
    "SPEA2",
    "Annealing",
    "Exact",
    "Generation",
    "Islands",
    "Memetic",
    "Problem",
    "Run",
    "SearchResult",
    "WeightedSum",
    "crowding_distance",
    "hux",
    "mutate",
    "one_point_mask",
    "pareto_rank",
    "roulette",
    "select",
    "solve",
    "tournament",
    "two_point_mask",
    "uniform_mask",
]
