"""Non-dominated sorting and crowding distance. A tile holds whole populations."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from .launch import launch, shape_for, whole
from .tiles import count, items

_DONE = tl.constexpr(1 << 62)


class Points(NamedTuple):
    """`objectives [populations, size, width]`, int64 or float64."""

    populations: int
    size: int
    width: int
    objectives: Tensor


class Crowd(NamedTuple):
    """What a program knows of its populations."""

    p_objectives: Tile
    """[B, 1, 1]: at each one's `[size, width]`."""
    size: Tile
    width: Tile
    row: Tile
    """[1, P, 1]"""
    lane: Tile
    """[1, 1, G]"""


@triton.jit
def objective(crowd: Crowd, rows: Tile, m: Tile) -> Tile:
    """Past the last row, that row's."""
    return tl.load(crowd.p_objectives + tl.minimum(rows, crowd.size - 1) * crowd.width + m)


@triton.jit
def dominates(crowd: Crowd, one: Tile, other: Tile) -> Tile:
    a, b = objective(crowd, one, 0), objective(crowd, other, 0)
    better, worse = a > b, a < b
    for m in range(1, crowd.width):
        a, b = objective(crowd, one, m), objective(crowd, other, m)
        better, worse = better | (a > b), worse | (a < b)
    return better & ~worse


@triton.jit
def front_numbers(crowd: Crowd) -> Tile:
    """A front number is the length of the longest chain of dominators above an individual.

    An individual has more dominators than any of them has, so in the order of that count one
    sweep finds it.
    """
    P: tl.constexpr = crowd.row.shape[1]
    row, above = crowd.row, tl.full((crowd.p_objectives.shape[0], P, 1), 0, tl.int64)
    for at in range(0, crowd.size, crowd.lane.shape[2]):
        j = at + crowd.lane
        above += count(dominates(crowd, j, row) & (j < crowd.size), 2)
    turn, depth = tl.where(row < crowd.size, (above * P + row) * P, _DONE), above * 0
    for _ in range(crowd.size):
        # One minimum tells both who is next and how deep it lies.
        head = tl.min(turn + depth, 1, keep_dims=True)
        who = head // P % P
        depth = tl.where(dominates(crowd, who, row), tl.maximum(depth, head % P + 1), depth)
        turn = tl.where(row == who, _DONE, turn)
    return depth


@triton.jit
def crowding(crowd: Crowd, p_ranks: Tile) -> Tile:
    row, size = crowd.row, crowd.size
    front = tl.load(p_ranks + row, row < size, 0)
    far = tl.full(front.shape, float("inf"), tl.float64)
    distance = tl.full(front.shape, 0, tl.float64)
    for m in range(crowd.width):
        own = objective(crowd, row, m)
        low, high, before, after = own.to(tl.float64), own.to(tl.float64), -far, far
        for at in range(0, size, crowd.lane.shape[2]):
            j = at + crowd.lane
            other = objective(crowd, j, m)
            is_peer = (tl.load(p_ranks + j, j < size, 0) == front) & (j < size) & (j != row)
            is_lower = (other < own) | ((other == own) & (j < row))
            value, lower, higher = other.to(tl.float64), is_peer & is_lower, is_peer & ~is_lower
            low = tl.minimum(low, tl.min(tl.where(lower, value, far), 2, keep_dims=True))
            high = tl.maximum(high, tl.max(tl.where(higher, value, -far), 2, keep_dims=True))
            before = tl.maximum(before, tl.max(tl.where(lower, value, -far), 2, keep_dims=True))
            after = tl.minimum(after, tl.min(tl.where(higher, value, far), 2, keep_dims=True))
        is_first, is_last = before == -far, after == far
        gap = tl.where(is_first | is_last, far, (after - before) / (high - low))
        distance += tl.where((high > low) | (is_first & is_last), gap, 0)
    return distance


@triton.jit
def _enter(
    points: Points, B: tl.constexpr, P: tl.constexpr, G: tl.constexpr
) -> tuple[Crowd, Tile, Tile]:
    """Also each population's first individual `[B, 1, 1]`, and which individuals are real."""
    population, last = items(B)[:, None, None], whole(points.populations) - 1
    size, width, row = whole(points.size), whole(points.width), tl.arange(0, P)[None, :, None]
    first, lane = tl.minimum(population, last) * size, tl.arange(0, G)[None, None, :]
    crowd = Crowd(points.objectives + first * width, size, width, row, lane)
    return crowd, first, (population <= last) & (row < size)


@triton.jit
def sorting_kernel(
    points: Points, p_ranks: Tile, B: tl.constexpr, P: tl.constexpr, G: tl.constexpr
) -> None:
    crowd, first, is_real = _enter(points, B, P, G)
    tl.store(p_ranks + first + crowd.row, front_numbers(crowd), is_real)


@triton.jit
def crowding_kernel(
    points: Points,
    p_ranks: Tile,
    p_distances: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    crowd, first, is_real = _enter(points, B, P, G)
    tl.store(p_distances + first + crowd.row, crowding(crowd, p_ranks + first), is_real)


def _run(kernel: triton.JITFunction, objectives: Tensor, *tensors: Tensor) -> Tensor:
    populations, size, width = objectives.shape
    points, shape = Points(populations, size, width, objectives), shape_for(populations, size)
    launch(kernel, populations, shape, objectives.device, points, *tensors)
    return tensors[-1]


def ranks(objectives: Tensor) -> Tensor:
    found = objectives.new_empty(objectives.shape[:2], dtype=torch.int64)
    return _run(sorting_kernel, objectives, found)


def distances(objectives: Tensor, rank: Tensor) -> Tensor:
    return _run(crowding_kernel, objectives, rank, rank.new_empty(rank.shape, dtype=torch.float64))
