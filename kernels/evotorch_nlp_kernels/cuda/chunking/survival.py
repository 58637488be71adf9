"""A population in order of merit, by NSGA-II, SPEA2 or a weighted sum of its two objectives.

Each gives an individual a major and a minor number, of which lower is better. They may use two
rows of work space, `p_first` and `p_second`.
"""

import triton
import triton.language as tl
from triton.language import tensor as Tile

from ...cpu import survival
from ..pareto import Crowd, crowding, dominates, front_numbers, objective
from ..tiles import anywhere, count

_NSGA2, _SPEA2 = tl.constexpr(survival.NSGA2), tl.constexpr(survival.SPEA2)
_GRID_BITS, _FAR = tl.constexpr(survival.GRID_BITS), tl.constexpr(survival.FAR)
_ROW_BITS = tl.constexpr(12)


@triton.jit
def _shared(crowd: Crowd, p_cells: Tile, values: Tile) -> None:
    """Let every thread see each row's value, once all have read what the cells held before."""
    tl.debug_barrier()
    tl.store(p_cells + crowd.row, values, crowd.row < crowd.size)
    tl.debug_barrier()


@triton.jit
def _copies(crowd: Crowd) -> Tile:
    """1 where an earlier individual has the same objectives."""
    intra, inter = objective(crowd, crowd.row, 0), objective(crowd, crowd.row, 1)
    found = intra * 0
    for at in range(0, crowd.size, crowd.lane.shape[2]):
        j = at + crowd.lane
        is_same = (objective(crowd, j, 0) == intra) & (objective(crowd, j, 1) == inter)
        found += count(is_same & (j < crowd.row), 2)
    return tl.minimum(found, 1)


@triton.jit
def _on_grid(crowd: Crowd, m: Tile) -> Tile:
    own = objective(crowd, crowd.row, m)
    low, high = tl.min(own, 1, keep_dims=True), tl.max(own, 1, keep_dims=True)
    return ((own - low) << _GRID_BITS) // tl.maximum(high - low, 1)


@triton.jit
def _next_nearest(crowd: Crowd, p_points: Tile, point: Tile, last: Tile) -> Tile:
    """Each row's next neighbour after `last`, as its squared distance above the bits of its row.

    A point has an objective's place on the grid in each half, and is negative if it is left out.
    """
    found = point * 0 + _FAR
    for at in range(0, crowd.size, crowd.lane.shape[2]):
        j = at + crowd.lane
        other = tl.load(p_points + j, j < crowd.size, -1)
        across, down = (other >> 32) - (point >> 32), (other & 0xFFFFFF) - (point & 0xFFFFFF)
        near = (across * across + down * down) << _ROW_BITS | j
        near = tl.where((other >= 0) & (j != crowd.row) & (near > last), near, _FAR)
        found = tl.minimum(found, tl.min(near, 2, keep_dims=True))
    return found


@triton.jit
def _spea2(crowd: Crowd, keep: Tile, p_first: Tile, p_second: Tile) -> tuple[Tile, Tile]:
    row, size = crowd.row, crowd.size
    raw = size * size * _copies(crowd)
    strength = raw * 0
    for at in range(0, size, crowd.lane.shape[2]):
        j = at + crowd.lane
        strength += count(dominates(crowd, row, j) & (j < size), 2)
    _shared(crowd, p_first, strength)
    for at in range(0, size, crowd.lane.shape[2]):
        j = at + crowd.lane
        beaten = tl.where(dominates(crowd, j, row), tl.load(p_first + j, j < size, 0), 0)
        raw += tl.sum(beaten, 2, keep_dims=True)
    point = _on_grid(crowd, 0) << 32 | _on_grid(crowd, 1)
    _shared(crowd, p_second, point)
    none = raw * 0 - 1
    room, k = none, size * 0 + 1
    while k * k <= size:
        room, k = _next_nearest(crowd, p_second, point, room), k + 1
    # While too many are undominated, the one nearest to two others goes.
    is_elite = (raw == 0) & (row < size)
    while anywhere(count(is_elite, 1) > keep):
        _shared(crowd, p_second, tl.where(is_elite, point, -1))
        first = _next_nearest(crowd, p_second, point, none)
        second = _next_nearest(crowd, p_second, point, first)
        first = tl.where(is_elite, first >> _ROW_BITS, _FAR)
        second = second >> _ROW_BITS << _ROW_BITS | row
        second = tl.where(first == tl.min(first, 1, keep_dims=True), second, 2 * (_FAR - 1))
        goes = (second == tl.min(second, 1, keep_dims=True)) & (count(is_elite, 1) > keep)
        raw, is_elite = raw + goes.to(tl.int64), is_elite & ~goes
    return raw, -(room >> _ROW_BITS)


@triton.jit
def places(
    KIND: tl.constexpr, crowd: Crowd, fitness: Tile, keep: Tile, p_first: Tile, p_second: Tile
) -> Tile:
    """Each row's place `[B, P, 1]` in the order of merit. The earlier of equals comes first."""
    if KIND == _NSGA2:
        major = front_numbers(crowd) + crowd.size * _copies(crowd)
        _shared(crowd, p_first, major)
        # Floats that are not negative have the order of their bits.
        minor = -crowding(crowd, p_first).to(tl.int64, bitcast=True)
    elif KIND == _SPEA2:
        major, minor = _spea2(crowd, keep, p_first, p_second)
    else:
        major, minor = _copies(crowd), -fitness
    _shared(crowd, p_first, major)
    _shared(crowd, p_second, minor)
    place = major * 0
    for at in range(0, crowd.size, crowd.lane.shape[2]):
        j = at + crowd.lane
        first, second = tl.load(p_first + j, j < crowd.size), tl.load(p_second + j, j < crowd.size)
        wins_tie = (second < minor) | ((second == minor) & (j < crowd.row))
        place += count((j < crowd.size) & ((first < major) | ((first == major) & wins_tie)), 2)
    return place
