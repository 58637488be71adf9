"""One batch's search: from its words to the best tags."""

from itertools import starmap
from typing import Any, NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array

from ..evolve import registry
from ..evolve.chain.bucket import ChainSpace
from ..evolve.chain.evolution import EVOLUTION, NO_HOOKS, Hooks, variant
from ..evolve.chain.report import report
from ..evolve.chain.shortcuts import SHORTCUTS
from ..evolve.chain.solve import Solution, solve
from ..evolve.chain.steered import steer
from ..evolve.exact import Exact
from ..evolve.record import Record
from ..evolve.search import Search
from ..scoring.batch import BATCH_CHECKS, Batch
from ..task import Call, Group
from .constraints import Constraints
from .model import Keep, TagModel

_CELLS = 32
"""About what a bucket holds for each gene when it scores one individual."""


class TagBatch(NamedTuple):
    """A batch, with what the caller has said about its sentences."""

    batch: Batch
    constraints: Constraints | None = None
    start: Tensor | None = None
    """[N]: tags to begin from."""
    hooks: Hooks = NO_HOOKS
    group: Group | None = None
    """What it was encoded from."""


def kept_by(search: Search) -> Keep:
    if isinstance(search, Exact):
        return Keep.OPTIMAL
    return Keep.LIKELY if registry.uses_shortcuts(search) else Keep.ALL


def kernel_checks(model: TagModel, search: Search) -> list[tuple[Any, ...]]:
    """Those of all the Triton kernels that a plain call uses, or none if its search has none."""
    loop = None if isinstance(search, Exact) else variant(registry.algorithm(search), model.context)
    if loop is None:
        return []
    return [*BATCH_CHECKS, *model.checks(), (SHORTCUTS, model.context), (EVOLUTION, *loop)]


def space_of(
    call: Call[TagModel], batch: Batch, limits: Constraints | None, keep: Keep
) -> ChainSpace:
    return ChainSpace(*call.model.space(batch, limits, keep), batch.spans(call.seed), call.runtime)


def best_tags(call: Call[TagModel], given: TagBatch, keep_history: bool = False) -> Solution:
    batch, constraints, start, hooks, _ = given
    search, keep = call.search, kept_by(call.search)
    space = space_of(call, batch, constraints, keep)
    if (start is None and hooks == NO_HOOKS) or isinstance(search, Exact):
        return solve(search, space, keep_history)

    # Whole sentences evolve over all their tags, from the best tagging that is to hand.
    starts = [] if start is None else [start]
    if keep is Keep.LIKELY or hooks.extra:
        starts.append(solve(search, space).symbols)
    if keep is not Keep.ALL:
        space = space_of(call, batch, constraints, Keep.ALL)
    return steer(search, space, starts, hooks, keep_history)


def unfinished(call: Call[TagModel], given: TagBatch) -> tuple[Tensor, list[int]]:
    """The model's own tags `[N]`, and the sentences in which those fall short of `extra_max`."""
    assert given.hooks.enough is not None
    space = space_of(call, given.batch, given.constraints, kept_by(call.search))
    tags = solve(call.search, space).symbols
    alleles, is_short = space.lattice.encode(tags), torch.zeros_like(space.spans.starts).bool()
    for which, bucket in space.buckets(_CELLS, given.hooks.extra):
        is_short[which] = bucket.bonus(alleles[bucket.positions]) < given.hooks.enough
    return tags, is_short.nonzero()[:, 0].tolist()


def tag_records(call: Call[TagModel], given: TagBatch, names: Array, n: int) -> list[Record[Any]]:
    batch, extra, solution = given.batch, given.hooks.extra, best_tags(call, given, True)
    space = space_of(call, batch, given.constraints, Keep.ALL if n > 1 or extra else Keep.UNRANKED)
    found = report(call.search, solution, space, n, extra)
    taggings = [batch.attach(names, symbols) for symbols in found.symbols]
    return list(starmap(Record, found.fields(taggings)))
