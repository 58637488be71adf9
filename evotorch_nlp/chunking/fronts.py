"""Each sentence's Pareto front, put together from the fronts of its stretches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array

from ..evolve.chain.bucket import ChainSpace
from .genome import ChunkGenome, in_buckets
from .objectives import Objectives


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
    spans, changes = genome.bucket.spans, (scores - scores[:, :1]).cpu().numpy()
    places = spans.starts.tolist(), spans.lengths.tolist()
    for start, length, labels, points in zip(*places, genes.cpu().numpy(), changes, strict=True):
        rows = _thinned(points, most)
        yield Part(start, labels[rows, :length], points[rows])


def evolved_parts(
    objectives: Objectives, space: ChainSpace, answer: Tensor, rivals: Tensor
) -> Iterator[Part]:
    """The fronts among the `answer [N]` and its `rivals [P, N]`."""
    for _, genome in in_buckets(objectives, space, len(rivals)):
        yield from _parts(genome, answer, genome.read(rivals), len(rivals) + 1)


def enumerated_parts(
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


def joined(parts: list[Part], start: int, answer: Array, most: int) -> tuple[Array, Array]:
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
