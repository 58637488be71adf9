"""Non-dominated sorting and crowding distance. A tile holds whole populations."""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from .launch import launch, shape_for
from .population import count

_DONE = tl.constexpr(1 << 62)


class Points(NamedTuple):
    """`objectives [populations, size, width]`, int64 or float64."""

    populations: int
    size: int
    width: int
    objectives: Tensor


@triton.jit
def _enter(points: Points, B: tl.constexpr, P: tl.constexpr) -> tuple[Tile, Tile, Tile]:
    """Each population's first individual `[B, 1, 1]`, the rows `[1, P, 1]`, and which are real."""
    population = tl.program_id(0).to(tl.int64) * B + tl.arange(0, B)[:, None, None]
    last, size = tl.load(points.populations) - 1, tl.load(points.size)
    row = tl.arange(0, P)[None, :, None]
    return tl.minimum(population, last) * size, row, (population <= last) & (row < size)


@triton.jit
def _dominates(points: Points, first: Tile, one: Tile, other: Tile) -> Tile:
    width, last = tl.load(points.width), tl.load(points.size) - 1
    p_one = points.objectives + (first + tl.minimum(one, last)) * width
    p_other = points.objectives + (first + tl.minimum(other, last)) * width
    a, b = tl.load(p_one), tl.load(p_other)
    better, worse = a > b, a < b
    for m in range(1, width):
        a, b = tl.load(p_one + m), tl.load(p_other + m)
        better, worse = better | (a > b), worse | (a < b)
    return better & ~worse


@triton.jit
def sorting_kernel(
    points: Points, p_ranks: Tile, B: tl.constexpr, P: tl.constexpr, G: tl.constexpr
) -> None:
    """A front number is the length of the longest chain of dominators above an individual.

    An individual has more dominators than any of them has, so in the order of that count one
    sweep finds it.
    """
    first, row, is_real = _enter(points, B, P)
    size, above = tl.load(points.size), tl.full((B, P, 1), 0, tl.int64)
    for at in range(0, size, G):
        j = at + tl.arange(0, G)[None, None, :]
        above += count(_dominates(points, first, j, row) & (j < size), 2)
    turn, depth = tl.where(row < size, (above * P + row) * P, _DONE), above * 0
    for _ in range(size):
        # One minimum tells both who is next and how deep it lies.
        head = tl.min(turn + depth, 1, keep_dims=True)
        who = head // P % P
        is_beaten = _dominates(points, first, who, row)
        depth = tl.where(is_beaten, tl.maximum(depth, head % P + 1), depth)
        turn = tl.where(row == who, _DONE, turn)
    tl.store(p_ranks + first + row, depth, is_real)


@triton.jit
def crowding_kernel(
    points: Points,
    p_ranks: Tile,
    p_distances: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    first, row, is_real = _enter(points, B, P)
    size, width = tl.load(points.size), tl.load(points.width)
    front = tl.load(p_ranks + first + row, is_real, 0)
    far = tl.full((B, P, 1), float("inf"), tl.float64)
    distance = tl.full((B, P, 1), 0, tl.float64)
    for m in range(width):
        own = tl.load(points.objectives + (first + row) * width + m, is_real, 0)
        low, high, before, after = own.to(tl.float64), own.to(tl.float64), -far, far
        for at in range(0, size, G):
            j = at + tl.arange(0, G)[None, None, :]
            other = tl.load(points.objectives + (first + j) * width + m, j < size, 0)
            is_peer = (tl.load(p_ranks + first + j, j < size, 0) == front) & (j < size) & (j != row)
            is_lower = (other < own) | ((other == own) & (j < row))
            value, lower, higher = other.to(tl.float64), is_peer & is_lower, is_peer & ~is_lower
            low = tl.minimum(low, tl.min(tl.where(lower, value, far), 2, keep_dims=True))
            high = tl.maximum(high, tl.max(tl.where(higher, value, -far), 2, keep_dims=True))
            before = tl.maximum(before, tl.max(tl.where(lower, value, -far), 2, keep_dims=True))
            after = tl.minimum(after, tl.min(tl.where(higher, value, far), 2, keep_dims=True))
        is_first, is_last = before == -far, after == far
        gap = tl.where(is_first | is_last, far, (after - before) / (high - low))
        distance += tl.where((high > low) | (is_first & is_last), gap, 0)
    tl.store(p_distances + first + row, distance, is_real)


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
