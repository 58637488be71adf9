"""Each search as it runs on a caller's own problem."""

from dataclasses import replace

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from .. import registry
from ..annealing import Annealing
from ..exact import Exact
from ..loop import Algorithm
from ..multi import MultiObjective
from ..search import Search
from .own_fronts import for_black_box

_MOST_CHAINS = 1 << 20
"""Annealing that a limit ends goes on cooling for so many chains."""


def own_algorithm(search: Search, sizes: Tensor, has_limit: bool) -> Algorithm:
    if isinstance(search, Exact):
        raise TypeError("Exact() needs a model's own problem, and no limit: use Memetic() or GA()")
    algorithm = registry.algorithm(registry.checked(search, list(registry.SEARCHES.values())))
    if isinstance(search, MultiObjective):
        return for_black_box(algorithm)
    if isinstance(core := registry.core(search), Annealing) and has_limit:
        plan = replace(core, chain=1, steps=_MOST_CHAINS)._algorithm().plan
        cooling = plan.temperatures[: 1 + np.count_nonzero(plan.temperatures)].copy()
        algorithm = algorithm._replace(plan=algorithm.plan._replace(temperatures=cooling))
    schedule = algorithm.schedule
    bits = schedule.bits and int(pad(sizes, (0, 0, 0, 1), value=2).max() - 1).bit_length()
    # Equal fitness may be a plateau, so only a tolerance above zero stops a row.
    return algorithm.scheduled(bits=bits, tolerance=schedule.tolerance or -1)


def check_suits(search: Search, values: Tensor) -> None:
    """The search must be one for as many objectives as the fitness's `values` have."""
    if isinstance(search, MultiObjective) and values.dim() == 2:
        raise TypeError(
            f"{type(search).__name__} needs several objectives, and the fitness has one: "
            "return [b, P, M], or use Memetic(), GA(), CHC(), Annealing() or Islands()"
        )
    if not isinstance(search, MultiObjective) and values.shape[2:] not in ((), (1,)):
        raise TypeError(
            f"the fitness has {values.shape[2]} objectives: use NSGA2(), SPEA2() or WeightedSum()"
        )
