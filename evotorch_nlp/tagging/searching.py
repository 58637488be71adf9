"""One batch's search: from its words to the best tags."""

from functools import lru_cache, partial
from typing import Any

from torch import Tensor

from evotorch_nlp_kernels.cpu.tagging import search as kernels

from ..chain_task import SymbolSpace
from ..evolve import registry
from ..evolve.chain.bucket import ChainSpace, Extra
from ..evolve.chain.evolution import EVOLUTION, NO_HOOKS, Hooks, has_kernels, variant
from ..evolve.chain.report import Report, report
from ..evolve.chain.shortcuts import SHORTCUTS
from ..evolve.chain.solve import Solution
from ..evolve.chain.steered import solve_steered
from ..evolve.exact import Exact
from ..evolve.random_numbers import signed
from ..evolve.search import Search
from ..runtime.operation import Operation
from ..scoring.batch import BATCH_CHECKS, Batch
from ..scoring.spelling import spelled_arrays
from ..table.arrays import Array
from .constraints import Constraints
from .learned import LearnedTagModel
from .model import Keep, TagModel


def kept_by(search: Search) -> Keep:
    if isinstance(search, Exact):
        return Keep.OPTIMAL
    return Keep.LIKELY if registry.uses_shortcuts(search) else Keep.ALL


def kernel_checks(model: TagModel, search: Search) -> list[tuple[Any, ...]]:
    """The checks of the Triton kernels that a plain call uses; none if its search has none."""
    loop = None if isinstance(search, Exact) else variant(registry.algorithm(search), model.context)
    if loop is None:
        return []
    return [*BATCH_CHECKS, *model.checks(), (SHORTCUTS, model.context), (EVOLUTION, *loop)]


class TagSpace(SymbolSpace):
    """A batch with the caller's limits on its tags. Its words are scored when a search asks."""

    def __init__(
        self, model: TagModel, batch: Batch, seed: int, constraints: Constraints | None = None
    ) -> None:
        self.model, self.batch, self.seed, self.constraints = model, batch, seed, constraints
        self.runtime = batch.runtime
        self._chains: dict[Keep, ChainSpace] = {}

    def chain(self, keep: Keep) -> ChainSpace:
        if keep not in self._chains:
            scored = self.model.space(self.batch, self.constraints, keep)
            self._chains[keep] = ChainSpace(*scored, self.batch.spans(self.seed), self.runtime)
        return self._chains[keep]

    def searched(self, search: Search) -> ChainSpace:
        return self.chain(kept_by(search))

    def solve(
        self,
        search: Search,
        keep_history: bool = False,
        start: Tensor | None = None,
        hooks: Hooks = NO_HOOKS,
    ) -> Solution:
        plain, whole = partial(self.searched, search), partial(self.chain, Keep.ALL)
        return solve_steered(search, plain, whole, start, hooks, keep_history)

    def report(self, search: Search, found: Solution, n: int, extra: Extra | None) -> Report:
        whole = self.chain(Keep.ALL if n > 1 or extra else Keep.UNRANKED)
        return report(search, found, whole, n, extra)

    def best(self, search: Search, symbols: int) -> Array:
        return best_tags(self, search, symbols)


@Operation
def best_tags(space: TagSpace, search: Search, tags: int) -> Array:
    """`[N]` on the host: the answer of a plain search."""
    return SymbolSpace.best(space, search, tags)


@lru_cache(64)
def _with_shortcuts(search: Search) -> kernels.Search | None:
    if not (registry.uses_shortcuts(search) and has_kernels(registry.algorithm(search))):
        return None
    chosen = registry.algorithm(search).scheduled(warm=True)
    return kernels.Search(chosen.plan, chosen.schedule, chosen.evaluations)


@best_tags.numba
def _(space: TagSpace, search: Search, tags: int) -> Array:
    """Tensors between the kernels would take three quarters of the time for one sentence."""
    model, batch, own = space.model, space.batch, _with_shortcuts(search)
    arrays = model.arrays if isinstance(model, LearnedTagModel) else None
    if arrays is None or own is None or space.constraints is not None:
        return best_tags.definition(space, search, tags)
    spelled, chain = (
        spelled_arrays(batch.table.words.names),
        (batch.types, batch.starts, batch.lengths),
    )
    return kernels.best_tags(arrays, own, spelled, chain, signed(space.seed), space.runtime.threads)
