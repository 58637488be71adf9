"""Each sentence's Pareto front, put together from the fronts of its stretches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.chunking import fronts as kernels
from evotorch_nlp_kernels.cpu.jit import Array

from ..evolve.chain.bucket import ChainSpace, Extra
from ..evolve.chain.solve import Solution
from ..runtime.operation import Operation
from ..runtime.transfers import upload
from .genome import ChunkGenome, in_buckets, measure
from .objectives import Objectives


class Fronts(NamedTuple):
    """Up to F chunkings of each sentence, by falling intra."""

    labels: Tensor
    """[F, N]. Past a sentence's size, they are the answer's."""
    points: Tensor
    """[S, F, 2]: their objectives."""
    sizes: Tensor
    """[S]"""

    def is_point(self) -> Tensor:
        """`[S, F]`: which rows are on the fronts."""
        return torch.arange(len(self.labels), device=self.sizes.device) < self.sizes[:, None]


class Entrants(NamedTuple):
    """What the fronts are drawn from."""

    objectives: Objectives
    own: Tensor
    """[N, T]: the scores of each word's labels."""
    solution: Solution
    """It has the answer, and the stretches. All genomes of the enumerated ones compete."""
    rivals: Tensor
    """[P, N]: the labels that compete in the evolved ones."""
    most: int
    """The largest size of a front."""


class Part(NamedTuple):
    """The front of one stretch. Its first row is the answer."""

    start: int
    labels: Array
    """[F, L]"""
    changes: Array
    """[F, 2]: each row's objectives less the answer's."""


def _undominated(points: Array) -> Array:
    """The rows on the front of `points [M, 2]`, the first of equals, by falling intra."""
    order = np.lexsort((-points[:, 1], -points[:, 0]))
    inter = points[order, 1]
    return order[np.r_[True, inter[1:] > np.maximum.accumulate(inter)[:-1]]]


def _thinned(points: Array, most: int) -> Array:
    """Row 0, which is on the front, and then others of the front, evenly spread."""
    rows = _undominated(points)
    rows = rows[rows != 0]
    if len(rows) >= most:
        rows = rows[np.linspace(0, len(rows) - 1, most - 1).round().astype(np.int64)]
    return np.r_[0, rows]


def _parts(genome: ChunkGenome, answer: Tensor, rivals: Tensor, most: int) -> Iterator[Part]:
    genes = torch.cat([genome.read(answer[None]), rivals], 1)
    scores = genome.measure(genes)
    scores = scores - scores[:, :1]
    # The answer must stay the fittest, though an extra fitness may favour a rival that was not met.
    scores *= (genome.objectives.total(scores) <= 0)[..., None]
    spans, changes = genome.bucket.spans, scores.cpu().numpy()
    places = spans.starts.tolist(), spans.lengths.tolist()
    for start, length, labels, points in zip(*places, genes.cpu().numpy(), changes, strict=True):
        rows = _thinned(points, most)
        yield Part(start, labels[rows, :length], points[rows])


def _enumerated_parts(
    objectives: Objectives, space: ChainSpace, counts: Tensor, answer: Tensor, most: int
) -> Iterator[Part]:
    """The fronts among all the `counts [S]` genomes of each span."""
    magnitudes = counts.double().log2().ceil()
    for magnitude in magnitudes.unique():
        is_alike = magnitudes == magnitude
        numbers = torch.arange(int(counts[is_alike].max()), device=counts.device)
        for _, genome in in_buckets(objectives, space.take(is_alike), len(numbers)):
            sizes = genome.bucket.sizes
            alleles = numbers[:, None] // (sizes.cumprod(1) // sizes)[:, None] % sizes[:, None]
            yield from _parts(genome, answer, genome.express(alleles), most)


def _joined(parts: list[Part], start: int, answer: Array, most: int) -> tuple[Array, Array]:
    """A sentence's front by falling intra: labels `[F, L]`, and objectives less the answer's.

    The stretches are independent, so a point of the front takes one point from each of theirs.
    """
    points, choices = np.zeros((1, 2), np.int64), []
    for part in parts:
        sums = (points[:, None] + part.changes).reshape(-1, 2)
        choices.append(_thinned(sums, most))
        points = sums[choices[-1]]
    rows = order = np.argsort(-points[:, 0])
    labels = np.tile(answer, (len(points), 1))
    for part, chosen in zip(reversed(parts), reversed(choices), strict=True):
        rows, own = np.divmod(chosen[rows], len(part.changes))
        first = part.start - start
        labels[:, first : first + part.labels.shape[1]] = part.labels[own]
    return labels, points[order]


def fronts_with(extra: Extra | None, space: ChainSpace, entrants: Entrants) -> Fronts:
    """The fronts of the spans of `space`. With an `extra` fitness, a stretch is a whole span."""
    objectives, _, solution, rivals, most = entrants
    answer, small = solution.symbols, space.over(solution.enumerated)
    parts = [*_enumerated_parts(objectives, small, solution.genomes, answer, most)]
    for _, genome in in_buckets(objectives, space.over(solution.evolved), len(rivals), extra):
        parts += _parts(genome, answer, genome.read(rivals), most)
    parts.sort(key=lambda part: part.start)
    starts, lengths = space.spans.starts.tolist(), space.spans.lengths.tolist()
    edges = [*np.searchsorted([part.start for part in parts], starts), len(parts)]
    totals = measure(objectives, space, answer[None], extra)[:, 0].cpu().numpy()
    labels = np.tile(answer.cpu().numpy(), (most, 1))
    points, sizes = np.zeros((len(starts), most, 2), np.int64), np.zeros(len(starts), np.int64)
    for i, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        own = labels[:, start : start + length]
        genomes, changes = _joined(parts[edges[i] : edges[i + 1]], start, own[0], most)
        sizes[i] = size = len(genomes)
        own[:size], points[i, :size] = genomes, totals[i] + changes
    return Fronts(*(upload(torch.from_numpy(x), answer.device) for x in (labels, points, sizes)))


@Operation
def fronts(space: ChainSpace, entrants: Entrants) -> Fronts:
    return fronts_with(None, space, entrants)


@fronts.numba
def _(space: ChainSpace, entrants: Entrants) -> Fronts:
    objectives, own, (answer, small, genomes, evolved, _), rivals, most = entrants
    starts, order = torch.cat([small.starts, evolved.starts]).sort()
    lengths = torch.cat([small.lengths, evolved.lengths])[order]
    genomes = torch.cat([genomes, torch.zeros_like(evolved.starts)])[order]
    columns = starts, lengths, genomes, answer.int(), rivals.int()
    stretches = kernels.Stretches(*(column.contiguous().numpy() for column in columns))
    given = objectives.arrays(), own.int().numpy(), space.lattice.arrays(), space.spans.arrays()[:2]
    found = kernels.fronts(*given, stretches, most, space.runtime.threads)
    return Fronts(*map(torch.from_numpy, found))
