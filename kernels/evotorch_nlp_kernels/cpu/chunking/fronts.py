"""Each sentence's Pareto front, put together from the fronts of its stretches."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel, spread
from ..population import Lattice
from .genome import Objectives, repair, score

# A point is a row of two objectives, less the answer's, and the number of its individual.
_NUMBER = 2


class Stretches(NamedTuple):
    """In the order of the chain."""

    starts: Array
    lengths: Array
    genomes: Array
    """How many genomes a stretch has if it was enumerated, or 0 if it has rivals."""
    answer: Array
    """[N]"""
    rivals: Array
    """[P, N]"""


class Fronts(NamedTuple):
    labels: Array
    """[F, N]"""
    points: Array
    """[S, F, 2]"""
    sizes: Array
    """[S]"""


class Desk(NamedTuple):
    """Work space."""

    genes: Array
    found: Array
    """The undominated points so far, by falling intra."""
    part: Array
    """[F, 3]: the front of one stretch."""
    joined: Array
    """[F, 3]: that of the stretches so far."""
    choices: Array
    """[stretches, F]: the earlier point that each joined one extends."""
    picks: Array
    """[stretches, F]: the stretch's individual with which it does so."""
    rows: Array
    """[F]"""


@inline
def _copy(source: Array, row: int, target: Array, place: int) -> None:
    for column in range(3):
        target[place, column] = source[row, column]


@helper
def _offer(found: Array, size: int, intra: int, inter: int, number: int) -> int:
    """Add a point, unless an earlier one is as good in both objectives. Returns the new size."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if found[middle, 0] >= intra else (low, middle)
    if low and found[low - 1, 1] >= inter:
        return size
    first, last = low - (low > 0 and found[low - 1, 0] == intra), low
    while last < size and found[last, 1] <= inter:
        last += 1
    if last == first:
        for row in range(size, first, -1):
            _copy(found, row - 1, found, row)
    else:
        for row in range(last, size):
            _copy(found, row, found, first + 1 + row - last)
    found[first, 0], found[first, 1], found[first, _NUMBER] = intra, inter, number
    return size + 1 - (last - first)


@helper
def _thin(found: Array, size: int, front: Array) -> int:
    """Fill `front` with the answer and then other points, evenly spread. Returns their number."""
    others = 0
    for row in range(size):
        if found[row, _NUMBER]:
            _copy(found, row, found, others)
            others += 1
    front[0, 0] = front[0, 1] = front[0, _NUMBER] = 0
    most = len(front)
    step = (others - 1) / (most - 2) if others >= most else 1.0
    for place in range(min(others, most - 1)):
        _copy(found, int(np.rint(place * step)), front, place + 1)
    return min(others + 1, most)


@helper
def _express(lattice: Lattice, stretches: Stretches, k: int, number: int, genes: Array) -> None:
    """Individual 0 of stretch `k` is the answer. Its rivals, or all its genomes, follow."""
    start, length, rest = stretches.starts[k], stretches.lengths[k], number - 1
    genes[0], genes[length + 1] = stretches.answer[start - 1], stretches.answer[start + length]
    for at in range(start, start + length):
        if not number:
            label = stretches.answer[at]
        elif stretches.genomes[k]:
            label = lattice.symbols[at, rest % lattice.sizes[at]]
            rest //= lattice.sizes[at]
        else:
            label = stretches.rivals[rest, at]
        genes[at - start + 1] = label
    repair(genes, length)


@helper
def _part(
    objectives: Objectives, own: Array, lattice: Lattice, stretches: Stretches, k: int, desk: Desk
) -> int:
    """Put the front of stretch `k` into `desk.part`, and return its size."""
    start, length, point = stretches.starts[k], stretches.lengths[k], desk.part[0]
    size = intra = inter = 0
    for number in range(1 + (stretches.genomes[k] or len(stretches.rivals))):
        _express(lattice, stretches, k, number, desk.genes)
        score(objectives, desk.genes, length, own[start - 1 :], point)
        if not number:
            intra, inter = point[0], point[1]
        size = _offer(desk.found, size, point[0] - intra, point[1] - inter, number)
    return _thin(desk.found, size, desk.part)


@helper
def _join(desk: Desk, joined: int, part: int) -> int:
    """Replace `desk.joined` by the front of its sums with `desk.part`."""
    size, ours, theirs = 0, desk.joined, desk.part
    for i in range(joined):
        for j in range(part):
            intra, inter = ours[i, 0] + theirs[j, 0], ours[i, 1] + theirs[j, 1]
            size = _offer(desk.found, size, intra, inter, i * len(theirs) + j)
    return _thin(desk.found, size, ours)


@kernel
def _fronts(
    objectives: Objectives,
    own: Array,
    lattice: Lattice,
    sentences: tuple[Array, Array, Array],
    stretches: Stretches,
    share: tuple[int, int],
    desk: Desk,
    fronts: Fronts,
) -> None:
    (starts, lengths, edges), most = sentences, len(desk.rows)
    for s in range(share[0], share[1]):
        size = _thin(desk.found, 0, desk.joined)
        for k in range(edges[s], edges[s + 1]):
            part = _part(objectives, own, lattice, stretches, k, desk)
            size = _join(desk, size, part)
            for row in range(size):
                number = desk.joined[row, _NUMBER]
                desk.choices[k - edges[s], row] = number // most
                desk.picks[k - edges[s], row] = desk.part[number % most, _NUMBER]

        before, total = starts[s] - 1, desk.part[0]
        score(objectives, stretches.answer[before:], lengths[s], own[before:], total)
        ahead = 0  # The points are in order, but for the answer.
        for row in range(1, size):
            ahead += desk.joined[row, 0] > 0
        for place in range(size):
            desk.rows[place] = row = 0 if place == ahead else place + (place < ahead)
            for column in range(2):
                fronts.points[s, place, column] = total[column] + desk.joined[row, column]
        fronts.sizes[s] = size

        for k in range(edges[s + 1] - 1, edges[s] - 1, -1):
            for place in range(size):
                row = desk.rows[place]
                desk.rows[place] = desk.choices[k - edges[s], row]
                number = desk.picks[k - edges[s], row]
                if number:
                    _express(lattice, stretches, k, number, desk.genes)
                    for i in range(stretches.lengths[k]):
                        fronts.labels[place, stretches.starts[k] + i] = desk.genes[i + 1]


def fronts(
    objectives: Objectives,
    own: Array,
    lattice: Lattice,
    sentences: tuple[Array, Array],
    stretches: Stretches,
    most: int,
    threads: int,
) -> Fronts:
    """Fronts of up to `most` points. `own [N, T]` scores each word's labels."""
    (starts, lengths), answer = sentences, stretches.answer
    edges = np.append(np.searchsorted(stretches.starts, starts), len(stretches.starts))
    points, sizes = np.zeros((len(starts), most, 2), np.int64), np.zeros(len(starts), np.int64)
    found = Fronts(np.tile(answer, (most, 1)), points, sizes)
    offered = max(most * most, len(stretches.rivals), stretches.genomes.max(initial=0)) + 1

    def work(first: int, last: int) -> None:
        parts = np.diff(edges[first : last + 1]).max(initial=0)
        desk = Desk(
            np.zeros(lengths[first:last].max(initial=0) + 2, np.int32),
            np.empty((offered, 3), np.int64),
            np.zeros((most, 3), np.int64),
            np.zeros((most, 3), np.int64),
            np.empty((parts, most), np.int64),
            np.empty((parts, most), np.int64),
            np.zeros(most, np.int64),
        )
        given = objectives, own, lattice, (starts, lengths, edges), stretches
        _fronts(*given, (first, last), desk, found)

    spread(work, len(starts), 500, threads)
    return found
