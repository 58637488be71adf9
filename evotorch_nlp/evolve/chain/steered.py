"""Searching whole spans from given starts, with a caller's own code in the loop."""

import torch
from torch import Tensor

from ..search import Search
from .bucket import ChainSpace
from .evolution import Hooks
from .local_search import repair
from .neighbours import cells_for_changes
from .solve import Solution, solve


def best_start(
    space: ChainSpace, starts: list[Tensor], hooks: Hooks, trusts_one_change: bool = True
) -> tuple[Tensor, Tensor]:
    """Alleles `[N]`: the fittest of some symbols `[N]`, repaired for the extra fitness.

    The second result `[S]` says which spans should evolve from there. A span need not if it has
    all the extra fitness that there is, or if the repair leaves evolution nothing to find.
    """
    given = torch.stack([space.lattice.encode(symbols) for symbols in starts])
    alleles, is_open = torch.zeros_like(given[0]), space.spans.lengths > 0
    # The repair tries each gene many times over, so padding costs it the more.
    cells = cells_for_changes(space) * (8 if hooks.extra else 1)
    for which, bucket in space.buckets(cells, hooks.extra):
        rivals = (given[:, bucket.positions] * bucket.mask).transpose(0, 1)
        genes = rivals[bucket.rows(), bucket.score(rivals).fitness.argmax(1)]
        if hooks.extra:
            rows = bucket.rows()
            if hooks.enough is not None:
                rows = rows[bucket.bonus(genes) < hooks.enough]
            is_open[which] = False
            if len(rows):
                genes[rows], is_hopeful = repair(
                    bucket.take(rows), genes[rows], hooks.enough, trusts_one_change
                )
                is_open[which[rows]] = is_hopeful | bool(hooks.watch)
        bucket.write(genes, alleles)
    return alleles, is_open


def steer(
    search: Search, space: ChainSpace, starts: list[Tensor], hooks: Hooks, keep_history: bool
) -> Solution:
    """Evolve whole spans. With an extra fitness, the model's own answer must be among `starts`."""
    if not starts:
        return solve(search, space, keep_history, hooks)
    first, is_open = best_start(space, starts, hooks)
    return solve(search, space.take(is_open), keep_history, hooks, first)
