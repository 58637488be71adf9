"""One batch's search: from its words to the best tags."""

from typing import NamedTuple

from torch import Tensor

from ..evolve import registry
from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.evolution import NO_HOOKS, Hooks
from ..evolve.chain.solve import Solution, best_start, solve
from ..evolve.exact import Exact
from ..evolve.search import Search
from ..scoring.batch import Batch
from ..task import Call
from .constraints import Constraints
from .model import Keep, TagModel


class TagBatch(NamedTuple):
    """A batch, with what the caller has said about its sentences."""

    batch: Batch
    constraints: Constraints | None = None
    start: Tensor | None = None
    """[N]: tags to begin from."""
    hooks: Hooks = NO_HOOKS


def kept_by(search: Search) -> Keep:
    if isinstance(search, Exact):
        return Keep.OPTIMAL
    return Keep.LIKELY if registry.uses_shortcuts(search) else Keep.ALL


def space_of(
    call: Call[TagModel], batch: Batch, limits: Constraints | None, keep: Keep
) -> ChainSpace:
    return ChainSpace(*call.model.space(batch, limits, keep), batch.spans(call.seed), call.runtime)


def best_tags(call: Call[TagModel], given: TagBatch, keep_history: bool = False) -> Solution:
    batch, constraints, start, hooks = given
    search, keep = call.search, kept_by(call.search)
    space = space_of(call, batch, constraints, keep)
    if (start is None and hooks == NO_HOOKS) or isinstance(search, Exact):
        return solve(search, space, keep_history)

    # Whole sentences evolve over all their tags, from the best tagging that is to hand.
    starts = [] if start is None else [start]
    if keep is Keep.LIKELY or (hooks.extra and not starts):
        starts.append(solve(search, space).symbols)
    if keep is not Keep.ALL:
        space = space_of(call, batch, constraints, Keep.ALL)
    first = best_start(space, starts, hooks.extra) if starts else None
    return solve(search, space, keep_history, hooks, first)
