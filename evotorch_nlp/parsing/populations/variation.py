"""Drawing, crossing and mutating phrase tables, so that what comes out is a parse.

Individuals come as a flat list: tables `[T, G, 3]`, the `owners [T]` that say which sentence each
belongs to, and random `keys [T]`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from ...evolve.fixed_point import IMPOSSIBLE, NAT
from ...evolve.random_numbers import Stream, chance, fold, random
from ...runtime.transfers import upload
from ..model import Favours, ParseModel, ParseSpace
from ..phrases import END, FIRST, LABEL, compact, from_genes, trimmed
from ..search import chart, growth
from ..search.genes import seeds

MOST_CELLS = 1 << 20
"""Individuals are worked on in parts, which have about this many spans in all."""
_BRACKETINGS = 3
"""A random tree is the best within this many drawn bracketings, once noise is added."""
_NOISE = 2 * NAT
_FIRM = 100 * NAT
"""What a mutant earns for each phrase that it should keep, and pays for one that it should not."""


@cache
def _quantiles(device: torch.device) -> Tensor:
    """256 equally likely values of logistic noise. The outermost overrule even a sure model."""
    shares = (np.arange(256) + 0.5) / 256
    noise = np.rint(_NOISE * np.log(shares / (1 - shares)))
    noise[:4], noise[-1] = -_FIRM, _FIRM
    return upload(torch.from_numpy(noise).long(), device)


def _in_parts(work: Callable[..., Tensor], step: int, *columns: Tensor) -> Tensor:
    parts = zip(*(column.split(max(1, step)) for column in columns), strict=True)
    return torch.cat([work(*part) for part in parts])


class TreeOperators:
    def __init__(self, model: ParseModel, space: ParseSpace) -> None:
        self.model, self.space, self._bare = model, space, replace(space, fences=None)
        self.size = 2 * space.terminals.shape[1] - 1
        """G, the rows of a table."""
        self._places = torch.arange(space.bonus.shape[1], device=space.bonus.device)
        self._step = MOST_CELLS // len(self._places) ** 2
        # The torch definition of the chart holds every symbol over every span.
        symbols = 1 if space.runtime.has_cpu_kernels else -(-space.grammar.host.symbols // 4)
        self.chart_step = max(1, self._step // symbols)
        """How many individuals `best` should be given at a time."""

    def score(self, owners: Tensor, tables: Tensor) -> Tensor:
        """`[T]`: the model's fitness, or IMPOSSIBLE."""

        def part(owners: Tensor, tables: Tensor) -> Tensor:
            return self.model.score(self.space, owners, trimmed(tables))

        return _in_parts(part, 4 * self._step, owners, tables) if len(owners) else owners

    def sample(self, owners: Tensor, keys: Tensor) -> Tensor:
        """Random parses, the likelier ones more often. A sentence with none gets a flat tree."""
        return _in_parts(self._sample, self.chart_step, owners, keys)

    def cross(self, owners: Tensor, first: Tensor, second: Tensor, keys: Tensor) -> Tensor:
        """The first parents, each with a phrase of the second that has the same span and name.

        It is one in which they differ. The first stays as it is if there is none, or if the model
        cannot make the child.
        """
        children = _in_parts(self._graft, self._step // 4, first, second, keys)
        is_parse = self.score(owners, children) > IMPOSSIBLE
        return children.where(is_parse[:, None, None], first)

    def mutate(self, owners: Tensor, tables: Tensor, is_hit: Tensor, keys: Tensor) -> Tensor:
        """The genes that are hit `[T, G]` are removed, and their words are parsed again."""
        is_hit, mutants = is_hit & (tables[..., END] > 0), tables.clone()
        if len(some := is_hit.any(1).nonzero()[:, 0]):
            given = (column[some] for column in (owners, tables, is_hit, keys))
            mutants[some] = _in_parts(self._regrow, self.chart_step, *given)
        return mutants

    def best(
        self, owners: Tensor, pool: Tensor, favours: Favours, noise: Tensor | int, spare: Tensor
    ) -> Tensor:
        """The best parses within the pools, with favours and noise; `spare` where there is none."""
        copies, label_ids = self.model.favoured(self.space, owners, pool, favours)
        noisy = replace(copies, bonus=copies.bonus + noise)
        genes, fitness = chart.best(noisy, pool, seeds(copies))
        tables = from_genes(genes, label_ids(genes))
        return tables.where((fitness > IMPOSSIBLE)[:, None, None], spare)

    def spans(self, owners: Tensor) -> Tensor:
        """`[T, L + 1, L + 1]` bool: every span of each individual's sentence."""
        return self._spans[owners]

    @cached_property
    def _spans(self) -> Tensor:
        return self.space.spans()

    @cached_property
    def _sums(self) -> Tensor:
        return growth.inside(self.space, self.model.guide(self.space))

    def _noise(self, keys: Tensor) -> Tensor:
        bits = random(keys, 0, Stream.SCOUT, len(self._places), len(self._places))
        return _quantiles(keys.device)[bits & 255]

    def _sample(self, owners: Tensor, keys: Tensor) -> Tensor:
        copies, bits = self._bare.take(owners), random(keys, 0, Stream.DRAW, _BRACKETINGS)
        drawn = growth.by_guide(copies, self._sums[owners], seeds(copies), bits * 0, bits)
        pool, noise = chart.pooled(drawn), self._noise(keys)
        rows, gains = torch.zeros_like(noise), noise.new_zeros(1, self.model.searched)
        flat = self.model.flat(copies.lengths, self.size)
        tables = self.best(owners, pool, Favours(rows, gains), noise, torch.zeros_like(flat))
        # A written grammar may have no parse within the drawn spans.
        if len(lost := (tables[:, 0, END] == 0).nonzero()[:, 0]):
            given = owners[lost], self.spans(owners[lost]), Favours(rows[lost], gains)
            tables[lost] = self.best(*given, noise[lost], flat[lost])
        return tables

    def _graft(self, receivers: Tensor, donors: Tensor, keys: Tensor) -> Tensor:
        own, other = trimmed(receivers), trimmed(donors)
        first, end = own[..., FIRST, None], own[..., END, None]

        def under(tables: Tensor) -> Tensor:
            """`[T, own rows, rows]`: the genes within the span of each of the receiver's."""
            starts, ends = tables[:, None, :, FIRST], tables[:, None, :, END]
            return (first <= starts) & (ends <= end) & (ends > 0)

        def codes(tables: Tensor, last: Tensor) -> Tensor:
            return last << 20 | tables[..., FIRST] << 10 | tables[..., END]

        outermost = self.model.vocabulary.parts[:, 0]
        mine, theirs = (codes(x, outermost[x[..., LABEL]]) for x in (own, other))
        lost, gained = under(own), under(other)
        before, after = (
            (inside * fold(codes(x, x[..., LABEL]), 0)[:, None]).sum(2)
            for inside, x in ((lost, own), (gained, other))
        )
        is_useful = (mine[..., None] == theirs[:, None]).any(2) & (before != after)
        is_useful[:, 0] = False
        luck = random(keys, 0, Stream.CUT, own.shape[1]).masked_fill(~is_useful, -1)
        every, row = torch.arange(len(keys), device=keys.device), luck.argmax(1)
        has_cut = is_useful.any(1, keepdim=True)
        lost, gained = lost[every, row] & has_cut, gained[every, row] & has_cut
        is_before = torch.arange(own.shape[1], device=keys.device) < row[:, None]
        stays = (own[..., END] > 0) & ~lost
        kept = torch.cat([stays & is_before, gained, stays & ~is_before], 1)
        return compact(torch.cat([own, other, own], 1), kept, self.size)

    def _regrow(self, owners: Tensor, tables: Tensor, is_hit: Tensor, keys: Tensor) -> Tensor:
        first, end, label = trimmed(tables).unbind(-1)
        is_hit, place, size = is_hit[:, : first.shape[1]], self._places, len(self._places)
        # No span may cross a gene that stays.
        starts, ends, hit = first[..., None], end[..., None], is_hit[..., None]
        cuts = (starts < place) & (place < ends) & ~hit
        last, least = torch.where(cuts, ends, size).amin(1), (starts * cuts).amax(1)
        pool = self.spans(owners) & (place <= last[..., None]) & (place[:, None] >= least[:, None])
        # New phrases may stand only within a gene that was hit.
        reach = (ends * (hit & (starts <= place))).amax(1)
        noise = torch.where(place <= reach[..., None], self._noise(keys), -_FIRM)

        # A gene that stays holds on to its label, and one that was hit shuns it half of the time.
        shuns = chance(random(keys, 0, Stream.MUTATE, first.shape[1]), 1 << 23)
        signs = torch.where(is_hit, -shuns.long(), 1) * (end > 0)
        wishes, which = (3 * label + signs + 1).unique(return_inverse=True)
        labels = torch.arange(self.model.searched, device=keys.device)
        gains = (wishes % 3 - 1)[:, None] * _FIRM * (wishes[:, None] // 3 == labels)
        cells, rows = first * size + end, torch.full_like(noise, len(gains))
        rows.view(len(keys), -1).scatter_(1, cells, which)
        noise.view(len(keys), -1).scatter_(1, cells, noise.flatten(1).gather(1, cells) * is_hit)
        favours = Favours(rows, torch.cat([gains, torch.zeros_like(gains[:1])]))
        return self.best(owners, pool, favours, noise, tables)
