"""Dense layers and an LSTM in integers. Stored models depend on the constants here.

An LSTM's inputs and outputs have STATE_BITS after the point, a rectifier's outputs ACTIVE_BITS,
weights WEIGHT_BITS, and gates and the cell GATE_BITS. With inputs within MOST_INPUT and weights
within MOST_WEIGHT, the sums of a network up to 120 wide fit in 32 bits.

Both kernels take a block of vectors through one tile of weights while that tile is in cache.
"""

import numpy as np

from .jit import Array, inline, kernel
from .simd import TILE, inputs, multiply

STATE_BITS, ACTIVE_BITS, WEIGHT_BITS, GATE_BITS, TABLE_BITS = 9, 6, 10, 12, 7
MOST_INPUT, MOST_WEIGHT = 2047, 4095
SUM_SHIFT = STATE_BITS + WEIGHT_BITS - TABLE_BITS
CELL_SHIFT = GATE_BITS - TABLE_BITS
OUTPUT_SHIFT = 2 * GATE_BITS - STATE_BITS
REACH = 8 << TABLE_BITS

_POINTS = (np.arange(-REACH, REACH) + 0.5) / (1 << TABLE_BITS)
SIGMOID = np.rint((1 << GATE_BITS) / (1 + np.exp(-_POINTS))).astype(np.int32)
TANH = np.rint((1 << GATE_BITS) * np.tanh(_POINTS)).astype(np.int32)

_BLOCK = 16


@inline
def _fetch(source: Array, vector: Array) -> None:
    for j in range(len(source)):
        vector[j] = source[j]


@inline
def _multiply(vectors: Array, count: int, weights: Array, sums: Array) -> None:
    for tile in range(len(weights)):
        for i in range(count):
            multiply(vectors[i], weights[tile], sums[i, tile * TILE :])


@kernel
def _dense(
    weights: Array, bias: Array, given: Array, shift: int, vectors: Array, sums: Array, out: Array
) -> None:
    for first in range(0, len(given), _BLOCK):
        count = min(_BLOCK, len(given) - first)
        for i in range(count):
            _fetch(given[first + i], vectors[i])
        _multiply(vectors, count, weights, sums)
        for i in range(count):
            total, target = sums[i], out[first + i]
            for j in range(len(bias)):
                target[j] = np.int32(total[j] + bias[j]) >> np.int32(shift)


def dense(weights: Array, bias: Array, given: Array, shift: int) -> Array:
    """`(given @ weights + bias) >> shift` as int32, for `given [N, K]` and tiled weights."""
    out = np.empty((len(given), len(bias)), np.int32)
    sums = np.empty((_BLOCK, len(weights) * TILE), np.int32)
    _dense(weights, bias, given, shift, inputs(_BLOCK, given.shape[1]), sums, out)
    return out


@inline
def _index(value: int, shift: int) -> np.uint32:
    step = np.int32(np.int32(value) >> np.int32(shift))
    return np.uint32(min(max(step, np.int32(-REACH)), np.int32(REACH - 1)) + REACH)


@inline
def _step(direct: Array, looped: Array, bias: Array, at: Array, cell: Array, state: Array) -> None:
    width = len(cell)
    for j in range(len(bias)):
        at[j] = _index(direct[j] + looped[j] + bias[j], SUM_SHIFT)
    enter, keep, offer, show = at[:width], at[width:], at[2 * width :], at[3 * width :]
    for j in range(width):
        cell[j] = (SIGMOID[keep[j]] * cell[j] + SIGMOID[enter[j]] * TANH[offer[j]]) >> GATE_BITS
    for j in range(width):
        enter[j] = _index(cell[j], CELL_SHIFT)
    for j in range(width):
        state[j] = (SIGMOID[show[j]] * TANH[enter[j]] + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT


@kernel
def _sweep(
    weights: tuple[Array, Array],
    bias: Array,
    given: Array,
    lengths: Array,
    order: Array,
    backward: bool,
    space: tuple[Array, Array, Array, Array, Array],
    out: Array,
) -> None:
    """The sentences of a block go in step. `order` has the longest first."""
    vectors, states, sums, cells, indices = space
    width = cells.shape[1]
    for first in range(0, len(order), _BLOCK):
        block = order[first : first + _BLOCK]
        count = len(block)
        for i in range(count):
            for j in range(width):
                states[i, j], cells[i, j] = 0, 0
        for step in range(lengths[block[0]]):
            while lengths[block[count - 1]] <= step:
                count -= 1
            for i in range(count):
                at = lengths[block[i]] - 1 - step if backward else step
                _fetch(given[block[i], at], vectors[i])
            _multiply(vectors, count, weights[0], sums[0])
            _multiply(states, count, weights[1], sums[1])
            for i in range(count):
                _step(sums[0, i], sums[1, i], bias, indices, cells[i], states[i])
                at = lengths[block[i]] - 1 - step if backward else step
                _fetch(states[i, :width], out[block[i], at])


def sweep(
    weights: tuple[Array, Array], bias: Array, given: Array, lengths: Array, backward: bool
) -> Array:
    """One direction of an LSTM layer. `weights` are the tiles for the inputs and for the state."""
    width = len(bias) // 4
    out = np.zeros((*given.shape[:2], width), np.int16)
    vectors, states = inputs(_BLOCK, given.shape[2]), inputs(_BLOCK, width)
    sums = np.empty((2, _BLOCK, len(weights[0]) * TILE), np.int32)
    space = vectors, states, sums, np.empty((_BLOCK, width), np.int64), np.empty(4 * width, "u4")
    order = np.argsort(-lengths, kind="stable")
    _sweep(weights, bias, given, lengths, order, backward, space, out)
    return out
