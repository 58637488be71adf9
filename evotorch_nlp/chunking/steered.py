"""The individual from which a steered search begins, and what a caller's fitness is shown.

The chain's local search changes single labels, which may leave an I that continues nothing. Here
such an individual counts, for the model and for the caller, as the one that it is repaired to.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..evolve.chain.bucket import Bucket, ChainSpace, Extra
from ..evolve.chain.evolution import Hooks
from ..evolve.chain.steered import best_start
from ..evolve.chain.viterbi import viterbi
from .genome import in_buckets
from .labels import repaired
from .objectives import Objectives, Scores

_INVALID = -(1 << 52)
"""Below any extra fitness that a caller can give."""
_BANNED = -(1 << 29)
"""Below any label's own score, and above a pair of labels that is not valid."""


@dataclass(frozen=True)
class RepairingFitness:
    """A chain's `Fitness` under which labels score as they do once they are repaired."""

    pairs: Tensor
    """[T + 1, T + 1]: the weighted sum of both objectives' tables."""
    own: Tensor
    """[N, T]: the scores in the lattice, by label."""
    left = 2
    right = 0
    context = None

    def terms(self, symbols: Tensor, positions: Tensor) -> Tensor:
        count = self.own.shape[1]
        valid = _repair(count, symbols[..., 1:], symbols[..., :-1])
        # The lattice adds the score of the label as it was drawn.
        now, drawn = (
            self.own.take(positions[:, None] * count + labels.clamp(max=count - 1))
            for labels in (valid[..., 1:], symbols[..., 2:])
        )
        return self.pairs[valid[..., :-1], valid[..., 1:]].long() + now - drawn


def _repair(count: int, labels: Tensor, before: Tensor) -> Tensor:
    """`repaired` for ids up to `count`, by a table, which is faster on large populations."""
    every = torch.arange(count + 1, device=labels.device)
    return repaired(every, every[:, None]).take(torch.add(labels, before, alpha=count + 1))


def _valid(bucket: Bucket, labels: Tensor) -> Tensor:
    """Whole sentences' labels `[B, M, L]`, repaired."""
    return _repair(bucket.lattice.symbols.shape[1], labels, pad(labels, (1, -1)))


def _as_repaired(extra: Extra, bucket: Bucket, labels: Tensor) -> Tensor:
    return extra(bucket, _valid(bucket, labels))


def on_valid(extra: Extra) -> Extra:
    """The same fitness for valid labels. Others lose to them all, and are never shown."""

    def checked(bucket: Bucket, labels: Tensor) -> Tensor:
        valid = _valid(bucket, labels)
        is_invalid = (valid != labels).any(2)
        return extra(bucket, valid).masked_fill(is_invalid, _INVALID)

    return checked


def _fittest(
    objectives: Objectives, space: ChainSpace, rivals: list[Tensor], extra: Extra | None
) -> Tensor:
    """Labels `[N]`: for each span, the first of the fittest of some labels `[N]`."""
    if len(rivals) == 1:
        return rivals[0]
    given, best = torch.stack(rivals), rivals[0].clone()
    for _, genome in in_buckets(objectives, space, len(rivals), extra):
        genes = genome.read(given)
        winners = genome.score(genes).fitness.argmax(1)
        genome.write(genes[genome.bucket.rows(), winners, None], best[None])
    return best


def _optima_like(space: ChainSpace, now: Tensor, before: Tensor) -> list[Tensor]:
    """Each span's optimum among the labels that it uses `now`, and among all that it has not lost.

    Changing single labels cannot retype a whole chunk, so a ban alone leaves poor ones behind.
    """
    lattice, starts, count = space.lattice, space.spans.starts, space.lattice.symbols.shape[1]
    places = torch.arange(len(now), device=now.device)
    owner = (torch.searchsorted(starts, places, right=True) - 1).clamp(min=0)
    is_inside = (places >= starts[owner]) & (places < (starts + space.spans.lengths)[owner])

    def uses(labels: Tensor) -> Tensor:
        table = torch.zeros(len(starts), count + 1, dtype=torch.bool, device=now.device)
        table[owner, torch.where(is_inside, labels, count).long()] = True
        return table

    found = []
    for is_banned in (~uses(now), ~uses(now) & uses(before)):
        is_hit = is_banned[owner].gather(1, lattice.symbols.long()) & is_inside[:, None]
        limited = lattice._replace(scores=lattice.scores.masked_fill(is_hit, _BANNED))
        found.append(lattice.decode(viterbi(space._replace(lattice=limited), 1)[0][0]))
    return found


def first_individual(
    objectives: Objectives, scores: Scores, space: ChainSpace, starts: list[Tensor], hooks: Hooks
) -> tuple[Tensor, Tensor]:
    """Labels `[N]`: the fittest of some `starts`, improved for the extra fitness.

    The second result `[S]` says which spans should evolve from there.
    """
    first = _fittest(objectives, space, starts, hooks.extra)
    if hooks.extra is None:
        return first, space.spans.lengths > 0
    lattice, own = space.lattice, scores.own
    if objectives.pooled:  # That is no sum over words, so the labels' likelihoods stand in for it.
        own = scores.guide
        likelihoods = own.gather(1, lattice.symbols.long().clamp(max=own.shape[1] - 1))
        lattice = lattice._replace(scores=likelihoods.int())
    # It has no kernels, so the torch definitions run.
    fitness: Any = RepairingFitness(objectives.fitness.tables[0], own)
    lenient = ChainSpace(fitness, lattice, space.spans, replace(space.runtime, backend="torch"))
    shown = hooks._replace(extra=partial(_as_repaired, hooks.extra))
    # The cheapest way to change a chunk often changes several labels.
    alleles, is_open = best_start(lenient, [first], shown, trusts_one_change=False)
    labels = lattice.decode(alleles)
    labels = repaired(labels, labels.roll(1))
    changes = pad((labels != first).cumsum(0), (1, 0))
    has_changed = changes[space.spans.starts + space.spans.lengths] > changes[space.spans.starts]
    if has_changed.any():
        changed = space.take(has_changed)
        others = _optima_like(changed._replace(lattice=lattice), labels, first)
        labels = _fittest(objectives, changed, [labels, first, *others], hooks.extra)
    return labels, is_open
