"""Pareto fronts and crowding distances of one population at a time, in memory linear in it."""

from typing import NamedTuple

import numpy as np

from .jit import Array, helper, inline, kernel, spread

_RUN = 8


class Sorting(NamedTuple):
    """Work space, with a cell in each array for each individual."""

    order: Array
    spare: Array
    heads: Array
    links: Array


def sorting(size: int) -> Sorting:
    return Sorting(*np.zeros((4, size), np.int64))


@inline
def count_up(order: Array, size: int) -> None:
    for i in range(size):
        order[i] = i


@helper
def sort_by(values: Array, size: int, order: Array, spare: Array) -> None:
    """Sort the indices `order[:size]` by rising value. Equals keep their order."""
    for first in range(0, size, _RUN):
        for i in range(first + 1, min(first + _RUN, size)):
            moved, j = order[i], i
            while j > first and values[order[j - 1]] > values[moved]:
                order[j] = order[j - 1]
                j -= 1
            order[j] = moved
    width = _RUN
    while width < size:
        for first in range(0, size, 2 * width):
            middle, last = min(first + width, size), min(first + 2 * width, size)
            left, right, out = first, middle, first
            while left < middle and right < last:
                a, b = order[left], order[right]
                is_right = values[b] < values[a]
                spare[out] = b if is_right else a
                left, right, out = left + 1 - is_right, right + is_right, out + 1
            for i in range(last - out):
                spare[out + i] = order[left + i] if left < middle else order[right + i]
        for i in range(size):
            order[i] = spare[i]
        width *= 2


@helper
def sort_rows(objectives: Array, size: int, space: Sorting) -> None:
    """Put the rows into lexicographic order, in `space.order`."""
    order, first = space.order, 0
    count_up(order, size)
    sort_by(objectives[:, 0], size, order, space.spare)
    for end in range(1, size + 1):
        if end < size and objectives[order[end], 0] == objectives[order[first], 0]:
            continue
        for objective in range(objectives.shape[1] - 1 if end - first > 1 else 0, 0, -1):
            sort_by(objectives[:, objective], end - first, order[first:], space.spare)
        first = end


@inline
def dominates(objectives: Array, a: int, b: int) -> bool:
    is_better = False
    for objective in range(objectives.shape[1]):
        if objectives[a, objective] < objectives[b, objective]:
            return False
        is_better |= objectives[a, objective] > objectives[b, objective]
    return is_better


@helper
def number_fronts(objectives: Array, size: int, space: Sorting, rank: Array) -> None:
    """After `sort_rows`: efficient non-dominated sorting (Zhang, Tian, Cheng and Jin 2015)."""
    fronts = 0
    for place in range(size - 1, -1, -1):
        row, low, high = space.order[place], 0, fronts
        while low < high:
            middle = (low + high) >> 1
            member = space.heads[middle]
            while member >= 0 and not dominates(objectives, member, row):
                # With two objectives, a front's newest member speaks for all of it.
                member = space.links[member] if objectives.shape[1] > 2 else -1
            low, high = (middle + 1, high) if member >= 0 else (low, middle)
        space.links[row] = space.heads[low] if low < fronts else -1
        space.heads[low], rank[row] = row, low
        fronts = max(fronts, low + 1)


@inline
def _crowd_front(values: Array, order: Array, size: int, distance: Array) -> None:
    """Add one objective's share for the front `order[:size]`, which is sorted by its `values`."""
    extent = np.float64(values[order[size - 1]]) - np.float64(values[order[0]])
    if extent > 0 or size == 1:
        distance[order[0]] = distance[order[size - 1]] = np.inf
        for i in range(1, size - 1):
            gap = np.float64(values[order[i + 1]]) - np.float64(values[order[i - 1]])
            distance[order[i]] += gap / extent


@helper
def crowd(objectives: Array, rank: Array, size: int, space: Sorting, distance: Array) -> None:
    order, front, first = space.order, space.links, 0
    for row in range(size):
        distance[row] = 0
    count_up(order, size)
    sort_by(rank, size, order, space.spare)
    for end in range(1, size + 1):
        if end < size and rank[order[end]] == rank[order[first]]:
            continue
        for objective in range(objectives.shape[1]):
            for i in range(end - first):
                front[i] = order[first + i]
            sort_by(objectives[:, objective], end - first, front, space.spare)
            _crowd_front(objectives[:, objective], front, end - first, distance)
        first = end


@kernel
def _ranks(objectives: Array, space: Sorting, rank: Array) -> None:
    for b in range(len(objectives)):
        sort_rows(objectives[b], objectives.shape[1], space)
        number_fronts(objectives[b], objectives.shape[1], space, rank[b])


@kernel
def _distances(objectives: Array, rank: Array, space: Sorting, distance: Array) -> None:
    for b in range(len(objectives)):
        crowd(objectives[b], rank[b], objectives.shape[1], space, distance[b])


def ranks(objectives: Array, threads: int) -> Array:
    count, size, _ = objectives.shape
    rank = np.empty((count, size), np.int64)

    def work(first: int, last: int) -> None:
        _ranks(objectives[first:last], sorting(size), rank[first:last])

    spread(work, count, 10_000 // size, threads)
    return rank


def distances(objectives: Array, rank: Array, threads: int) -> Array:
    count, size = rank.shape
    distance = np.empty((count, size))

    def work(first: int, last: int) -> None:
        _distances(objectives[first:last], rank[first:last], sorting(size), distance[first:last])

    spread(work, count, 10_000 // size, threads)
    return distance
