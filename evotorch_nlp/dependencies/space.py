"""Sentences of like length with their scores, their exact trees, and the alleles to search."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.dependencies.alleles import FIRST, SECOND, best_pairs
from evotorch_nlp_kernels.cpu.dependencies.evolution import PENALTY, Alleles
from evotorch_nlp_kernels.cpu.dependencies.rules import Rules

from ..evolve.fixed_point import NAT
from ..runtime.choice import Runtime
from ..runtime.devices import batch_size
from ..runtime.operation import Operation
from ..runtime.transfers import download
from ..table.arrays import Array
from ..table.table import Table
from .model import UNFIT, ArcModel
from .rules import RuledWords, faults, misfits
from .spanning import best_trees, possible_arcs

_CPU_PLACES, _DEVICE_PLACES = 1 << 12, 1 << 16
"""The words of a bucket, with their padding."""
MOST_CELLS, STEERED_CELLS = 1 << 24, 1 << 16
"""The arcs of a bucket, in a plain search and in one with the wide choice of alleles."""


class Trees(NamedTuple):
    """A tree for each of B sentences: `[B, L]` int64 each, with 0 as padding."""

    heads: Tensor
    relations: Tensor

    def take(self, rows: Tensor) -> "Trees":
        return Trees(self.heads[rows], self.relations[rows])


def buckets(lengths: Array, runtime: Runtime, most_cells: int = MOST_CELLS) -> Iterator[Array]:
    """The sentences that have words, in groups that are padded together. The longest go first.

    A GPU pays by the launch and the CPU by the cell, so only the CPU's have little padding.
    """
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    is_cpu = runtime.device.type == "cpu" and not runtime.has_gpu_kernels
    places = (
        _CPU_PLACES if is_cpu else min(_DEVICE_PLACES, batch_size(_DEVICE_PLACES, runtime.device))
    )
    while len(order):
        size = int(lengths[order[0]]) + 2
        near = order[: max(1, min(places // size, most_cells // size**2))]
        padding = (size - 2 - lengths[near]).cumsum()
        count = int(padding.searchsorted(places // 8, "right")) if is_cpu else len(near)
        yield order[:count]
        order = order[count:]


class ArcSpace:
    """A bucket, which the network has scored on its device. All else is done on the host."""

    def __init__(self, model: ArcModel, table: Table, runtime: Runtime) -> None:
        self._model, self._runtime = model, runtime
        self._vectors, self.words = model.vectors(table, runtime), model.words(table, runtime)
        self._arcs, self.mask = model.arcs(self._vectors, runtime), self.words.mask

    def _lags(self, arcs: Tensor) -> Tensor:
        found = self._model.lags(self._vectors, arcs, self._runtime)
        return torch.from_numpy(download(found, 1 << 31)).long()

    def _arcs_of(self, heads: Tensor) -> Tensor:
        return torch.column_stack([self.mask.nonzero(), heads[self.mask]])

    @cached_property
    def exact(self) -> Trees:
        """The best trees under the arc scores alone, with each arc's best relation."""
        heads = best_trees(self.words.runtime, self._arcs, self.words.lengths)
        lags = self._model.lags(self._vectors, self._arcs_of(heads), self._runtime)
        best = torch.from_numpy(download(lags.argmax(1), lags.shape[1]))
        return Trees(heads, torch.zeros_like(heads).masked_scatter_(self.mask, best))

    def faults(self, trees: Trees) -> Tensor:
        """`[B, L]`: the words that break a rule."""
        return faults(self.words, trees.heads[:, None], trees.relations[:, None])[0][:, 0]

    def _head_scores(self, rows: Tensor | slice) -> Tensor:
        """`[b, L, 1 + L]`, with 0 for each word's best head, and UNFIT for no possible arc."""
        is_possible = possible_arcs(self.words.lengths[rows], self.mask.shape[1])
        arcs = self._arcs[rows].where(is_possible, -FIRST)
        return (arcs - arcs.amax(2, keepdim=True)).where(is_possible, UNFIT)

    def _own(self, trees: Trees) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each of the W words, all its heads' and relations' scores, and the chosen ones'."""
        heads, names = (
            self._head_scores(slice(None))[self.mask],
            self._lags(self._arcs_of(trees[0])),
        )
        head, name = (
            x.gather(1, y[self.mask][:, None])[:, 0]
            for x, y in zip((heads, names), trees, strict=True)
        )
        return heads, names, head, name

    def fitness(self, trees: Trees) -> Tensor:
        """`[B]` int64."""
        *_, head, name = self._own(trees)
        terms = torch.zeros_like(trees.heads).masked_scatter_(self.mask, head + name)
        return (terms - PENALTY * self.faults(trees)).sum(1)

    def confidence(self, trees: Trees) -> Tensor:
        """`[B, L]` float64: the network's probability of each word's head and relation."""
        heads, names, head, name = (scores.double() / NAT for scores in self._own(trees))
        shares = (head - heads.logsumexp(1) + name - names.logsumexp(1)).exp().round(decimals=9)
        return shares.new_zeros(self.mask.shape).masked_scatter_(self.mask, shares)

    def scores(self, rows: Tensor, heads: Tensor) -> Tensor:
        """`[b, L, K, R]`: those of some sentences' `heads [b, L, K]`, with each relation."""
        own = self._head_scores(rows).gather(2, heads)
        is_arc = own > UNFIT
        row, word, _ = is_arc.nonzero().unbind(1)
        lags = self._lags(torch.stack([rows[row], word, heads[is_arc]], 1))
        found = own.new_full((*heads.shape, lags.shape[1]), UNFIT)
        found[is_arc] = (lags + own[is_arc][:, None]).clamp_(min=UNFIT)
        return found

    def alleles(self, rows: Tensor, heads: int, most: int, start: Trees | None = None) -> Alleles:
        """For each word of some sentences, its `most` best pairs of a relation and a likely head.

        The exact tree's is first, and a `start`'s is second if it differs. An arc that breaks a
        rule by itself ranks behind those that do not.
        """
        first = self.exact.take(rows)
        second, own = start or first, self._head_scores(rows)
        likely = _best(own, second.heads, first.heads, heads)
        scores, count = self.scores(rows, likely), len(self._model.relations)
        wanted = (second.heads != first.heads) * count + second.relations, first.relations
        kept = _best_pairs(self.words.take(rows), likely, scores, torch.stack(wanted), most)
        every, names, scores = (
            likely.gather(2, kept // count),
            kept % count,
            scores.flatten(2).gather(2, kept),
        )
        is_allele = scores > UNFIT
        is_allele[..., 1:2] |= (wanted[0] != wanted[1])[..., None]
        return Alleles(every, names, scores, is_allele.sum(2).clamp_(min=1))


def _best(scores: Tensor, second: Tensor, first: Tensor, count: int) -> Tensor:
    """`[b, L, count]`: the places of the best scores, after two that are given. The lower wins."""
    size = scores.shape[2]
    ranks = scores.scatter(2, second[..., None], SECOND).scatter_(2, first[..., None], FIRST)
    return ranks.mul_(size).sub_(torch.arange(size)).topk(min(count, size)).indices


@Operation
def _best_pairs(
    words: RuledWords, heads: Tensor, scores: Tensor, given: Tensor, most: int
) -> Tensor:
    """`_best` among the scores `[b, L, K, R]` of `heads [b, L, K]` with each relation."""
    count, scores = scores.shape[3], scores.flatten(2)
    every = heads.repeat_interleave(count, 2)
    names = torch.arange(count).repeat(heads.shape[2]).expand_as(every)
    ranks = scores - PENALTY * misfits(words, every.mT, names.mT).mT
    return _best(ranks.where(scores > UNFIT, 2 * UNFIT), given[0], given[1], most)


@_best_pairs.numba
def _(words: RuledWords, heads: Tensor, scores: Tensor, given: Tensor, most: int) -> Tensor:
    rules = Rules(*(table.numpy() for table in words.rules))
    traits, likely, own, places = (
        x.contiguous().numpy() for x in (words.traits, heads, scores, given)
    )
    return torch.from_numpy(best_pairs(rules, traits, likely, own, places, UNFIT, most))
