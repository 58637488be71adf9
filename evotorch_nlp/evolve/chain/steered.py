"""Searching whole spans from given starts, with a caller's own code in the loop.

Draws by weight seldom meet a rule that the model is against. So a local search first repairs the
model's own answer. It tries every change of one gene (the best 8,192 in a long sentence), and some
hundreds of bold variants, for rules that pay only when fully met. Whole sentences then evolve from
the result. Without a callback, a sentence is spared that if it now has the most extra fitness that
the local search met, and one change or none gave that much.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import torch
from torch import Tensor

from ..exact import Exact
from ..registry import uses_shortcuts
from ..search import Search
from .bucket import ChainSpace
from .evolution import NO_HOOKS, Hooks
from .local_search import repair
from .neighbours import cells_for_changes
from .solve import Solution, solve

_CELLS = 32
"""About what a bucket holds for each gene when it scores one individual."""


class _Answer(Protocol):
    @property
    def symbols(self) -> Tensor: ...


Answer = TypeVar("Answer", bound=_Answer)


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


def plain_or_steered(
    search: Search,
    start: Tensor | None,
    hooks: Hooks,
    takes_shortcuts: bool,
    plain: Callable[[], Answer],
    steered: Callable[[list[Tensor], Answer | None], Answer],
) -> Answer:
    """How every search of a chain begins, given a caller's symbols `start [N]` and `hooks`.

    With neither, it is the model's `plain` search. Otherwise whole spans evolve over all their
    symbols: `steered` gets the starts to choose from, and the plain answer if that is among them.
    """
    if (start is None and hooks == NO_HOOKS) or isinstance(search, Exact):
        return plain()
    starts = [] if start is None else [start]
    if not (takes_shortcuts or hooks.extra):
        return steered(starts, None)
    own = plain()
    return steered([*starts, own.symbols], own)


def solve_steered(
    search: Search,
    plain: Callable[[], ChainSpace],
    whole: Callable[[], ChainSpace],
    start: Tensor | None,
    hooks: Hooks,
    keep_history: bool,
) -> Solution:
    """Search for one objective. `plain` gives the space as the search prunes it."""

    def steered(starts: list[Tensor], _: object) -> Solution:
        space = whole()
        if not starts:
            return solve(search, space, keep_history, hooks)
        first, is_open = best_start(space, starts, hooks)
        return solve(search, space.take(is_open), keep_history, hooks, first)

    def unsteered() -> Solution:
        return solve(search, plain(), keep_history)

    return plain_or_steered(search, start, hooks, uses_shortcuts(search), unsteered, steered)


def falling_short(space: ChainSpace, symbols: Tensor, hooks: Hooks) -> Tensor:
    """`[S]` bool: the spans in which `symbols [N]` earn less extra fitness than is enough."""
    assert hooks.extra is not None and hooks.enough is not None
    is_short = torch.zeros_like(space.spans.starts).bool()
    for which, bucket in space.buckets(_CELLS):
        shown = symbols[bucket.positions].long() * bucket.mask
        is_short[which] = hooks.extra(bucket, shown[:, None])[:, 0] < hooks.enough
    return is_short
