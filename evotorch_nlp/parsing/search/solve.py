"""The choice of a search over gene tables."""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.selection import Migration

from ...evolve import registry
from ...evolve.exact import Exact
from ...evolve.ga import GA
from ...evolve.islands import Islands, migration_plan
from ...evolve.search import Search
from ..model import ParseModel, ParseSpace
from . import chart, guided, papers
from .genes import seeds
from .parses import Parses


def check_search(search: Search) -> None:
    core = registry.core(search)
    if not isinstance(core, GA | Exact):
        raise ValueError(
            f"the parser cannot search with {type(core).__name__}: use GA, Islands or Exact"
        )
    for name in ("coding", "tolerance") if isinstance(core, GA) else ():
        if getattr(core, name) != getattr(GA, name):
            raise ValueError(f"GA's {name} does not apply to trees: leave it out")


def plan_of(search: Search) -> Migration:
    return migration_plan(search) if isinstance(search, Islands) else Migration()


def starts_from_chart(search: Search, model: ParseModel) -> bool:
    """Whether the search takes the chart's best tree, and evolves it only if it is incoherent."""
    return model.has_coherence and registry.uses_shortcuts(search)


def solve(search: Search, model: ParseModel, space: ParseSpace, keys: Tensor) -> Parses:
    """`keys [B]` holds the sentences' random keys."""
    core = registry.core(search)
    if not isinstance(core, GA) or starts_from_chart(search, model):
        pool, none = space.spans(), torch.zeros_like(keys)
        genes, fitness = chart.best(space, pool, seeds(space))
        return Parses(genes, fitness, none, none, fitness[:, None], pool)
    plan = plan_of(search)
    if core.shortcuts:
        return guided.evolve(core, plan, space, model.guide(space), keys)
    return papers.evolve(core, plan, space, keys)
