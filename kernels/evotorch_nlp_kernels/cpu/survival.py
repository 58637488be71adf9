"""A population in order of merit, by NSGA-II, SPEA2 or a weighted sum of its objectives."""

from typing import NamedTuple

import numpy as np

from .jit import Array, helper, inline, kernel
from .pareto import Sorting, count_up, crowd, dominates, number_fronts, sort_by, sort_rows, sorting

NSGA2, SPEA2, WEIGHTED_SUM = range(3)
GRID_BITS = 16
FAR = 1 << 62


class MultiPlan(NamedTuple):
    kind: int
    population: int
    generations: int
    crossover: int
    mutation: int
    warm: bool
    """Whether the first individual takes each gene's likeliest allele."""


class Contest(NamedTuple):
    """Work space. Individuals are ordered by `major`, then by `minor`; lower is better."""

    sorting: Sorting
    copies: Array
    major: Array
    minor: Array
    strength: Array
    nearest: Array
    grid: Array


def contest(size: int, objectives: int) -> Contest:
    copies, major, strength, nearest = np.zeros((4, size + 2), np.int64)
    grid = np.zeros((size, objectives), np.int64)
    return Contest(sorting(size), copies, major, np.zeros(size), strength, nearest, grid)


@helper
def _nsga2(objectives: Array, size: int, space: Contest) -> None:
    number_fronts(objectives, size, space.sorting, space.major)
    for row in range(size):
        space.major[row] += size * space.copies[row]
    crowd(objectives, space.major, size, space.sorting, space.minor)
    for row in range(size):
        space.minor[row] = -space.minor[row]


@inline
def _neighbours(space: Contest, size: int, row: int, count: int, elite_only: bool) -> None:
    """Squared distances to the `count` nearest others, in `space.nearest`."""
    nearest, grid = space.nearest, space.grid
    for i in range(count):
        nearest[i] = FAR
    for other in range(size):
        if other == row or (elite_only and space.major[other] > 0):
            continue
        distance, at = 0, count - 1
        for objective in range(grid.shape[1]):
            distance += (grid[row, objective] - grid[other, objective]) ** 2
        if distance < nearest[at]:
            while at > 0 and nearest[at - 1] > distance:
                nearest[at] = nearest[at - 1]
                at -= 1
            nearest[at] = distance


@helper
def _spea2(objectives: Array, size: int, keep: int, space: Contest) -> None:
    for objective in range(objectives.shape[1]):
        low = high = objectives[0, objective]
        for row in range(size):
            low, high = min(low, objectives[row, objective]), max(high, objectives[row, objective])
        for row in range(size):
            above = objectives[row, objective] - low
            space.grid[row, objective] = (above << GRID_BITS) // max(high - low, 1)
    for row in range(size):
        space.strength[row] = 0
        for other in range(size):
            space.strength[row] += dominates(objectives, row, other)
    elite, k = 0, int(np.sqrt(size))
    for row in range(size):
        space.major[row] = size * size * space.copies[row]
        for other in range(size):
            space.major[row] += space.strength[other] * dominates(objectives, other, row)
        elite += space.major[row] == 0
        _neighbours(space, size, row, k, False)
        space.minor[row] = -space.nearest[k - 1]
    for _ in range(elite - keep):
        closest, loser = (FAR, FAR), 0
        for row in range(size):
            if space.major[row] == 0:
                _neighbours(space, size, row, 2, True)
                if (space.nearest[0], space.nearest[1]) < closest:
                    closest, loser = (space.nearest[0], space.nearest[1]), row
        space.major[loser] = 1


@helper
def order_of_merit(
    kind: int, objectives: Array, weights: Array, size: int, keep: int, space: Contest
) -> None:
    """Leave the first `size` rows' numbers in `space.sorting.order`, best first."""
    order = space.sorting.order
    sort_rows(objectives, size, space.sorting)
    for place in range(size):
        is_copy = place > 0
        for objective in range(objectives.shape[1] if place else 0):
            is_copy &= (
                objectives[order[place], objective] == objectives[order[place - 1], objective]
            )
        space.copies[order[place]] = is_copy
    if kind == NSGA2:
        _nsga2(objectives, size, space)
    elif kind == SPEA2:
        _spea2(objectives, size, keep, space)
    else:
        for row in range(size):
            total = 0
            for objective in range(objectives.shape[1]):
                total += weights[objective] * objectives[row, objective]
            space.major[row], space.minor[row] = space.copies[row], -total
    count_up(order, size)
    sort_by(space.minor, size, order, space.sorting.spare)
    sort_by(space.major, size, order, space.sorting.spare)


@kernel
def _survivors(kind: int, objectives: Array, weights: Array, space: Contest, found: Array) -> None:
    size, keep = objectives.shape[1], found.shape[1]
    for b in range(len(objectives)):
        order_of_merit(kind, objectives[b], weights, size, keep, space)
        for place in range(keep):
            found[b, place] = space.sorting.order[place]


def survivors(kind: int, objectives: Array, weights: Array, keep: int) -> Array:
    found = np.empty((len(objectives), keep), np.int64)
    _survivors(kind, objectives, weights, contest(*objectives.shape[1:]), found)
    return found
