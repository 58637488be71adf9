"""A whole batch searched by the Triton kernels, in a few launches and with no wait.

The definition is `solve`, on padded tables.
"""

from typing import Any

import torch
from torch import Tensor

from ...evolve import registry
from ...evolve.exact import Exact
from ...evolve.fixed_point import IMPOSSIBLE
from ...evolve.ga import GA
from ...evolve.random_numbers import RATE_ONE
from ...evolve.search import Search
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ..grammar import Grammar
from ..model import ParseSpace
from ..packing import PackedSpace, uploaded
from ..samples import LENGTHS, sample_keys, sample_odds, sample_space
from . import chart, guided
from .genes import seeds
from .solve import plan_of


def takes(search: Search) -> bool:
    """Islands and the papers' search need padded tables."""
    core = registry.core(search)
    return plan_of(search).islands == 1 and (not isinstance(core, GA) or core.shortcuts)


def solve(
    search: Search, grammar: Grammar, space: PackedSpace, guide: Any
) -> tuple[Tensor, Tensor]:
    """The trees end to end, and their fitness. `guide` gives the odds of a space's cells."""
    from evotorch_nlp_kernels.cuda.parsing import search as kernels
    from evotorch_nlp_kernels.cuda.parsing.chart import plain_words

    core, plan = registry.core(search), None
    if isinstance(core, GA):
        crossover, mutation = (round(rate * RATE_ONE) for rate in (core.crossover, core.mutation))
        sizes = core.population, core.generations
        plan = kernels.Guidance(*sizes, crossover, mutation, space.keys, guide(space))
    return kernels.search(
        grammar.rules, space.layout, plain_words(space.terminals, space.bonus), plan
    )


def _by_definition(search: Search, space: ParseSpace, odds: Tensor, keys: Tensor) -> list[Tensor]:
    if isinstance(search, GA):
        genes, fitness, *_ = guided.evolve(search, plan_of(search), space, odds, keys)
    else:
        genes, fitness = chart.best(space, space.spans(), seeds(space))
    return [torch.cat([own[: 2 * n - 1] for own, n in zip(genes, LENGTHS, strict=True)]), fitness]


def _by_kernels(search: Search, space: ParseSpace, odds: Tensor, keys: Tensor) -> list[Tensor]:
    def flat(tables: Tensor) -> Tensor:
        parts = (
            own[: n + 1, : n + 1].flatten(0, 1) for own, n in zip(tables, LENGTHS, strict=True)
        )
        return torch.cat(list(parts))

    layout, _ = uploaded(LENGTHS, 1, [], space.runtime)
    terminals = torch.cat([own[:n] for own, n in zip(space.terminals, LENGTHS, strict=True)])
    packed = PackedSpace(layout, keys, terminals, flat(space.bonus), space.runtime)
    return [*solve(search, space.grammar, packed, lambda _: flat(odds))]


def _check(runtime: Runtime, has_many_rules: bool) -> list[Tensor]:
    space, found = sample_space(runtime, has_many_rules), []
    run = _by_kernels if runtime.has_gpu_kernels else _by_definition
    for search in (GA(3, 2, 0.7, 0.8), Exact()):
        genes, fitness = run(search, space, sample_odds(1, space), sample_keys(2, space))
        rows = 2 * space.lengths - 1
        has_parse = (fitness > IMPOSSIBLE).repeat_interleave(rows, output_size=len(genes))
        found += [genes * has_parse[:, None], fitness]
    return found


TREE_SEARCH = KernelCheck("search", _check)
