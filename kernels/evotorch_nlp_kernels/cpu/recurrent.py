"""Dense layers and an LSTM in integers. Stored models depend on the constants here.

An LSTM's inputs and outputs have STATE_BITS after the point, a rectifier's outputs ACTIVE_BITS,
weights WEIGHT_BITS, and gates and the cell GATE_BITS. With inputs within MOST_INPUT and weights
within MOST_WEIGHT, the sums of a network up to 120 wide fit in 32 bits.

Both kernels take a block of vectors through one strip of weights while that strip is in cache.
"""

import numpy as np

from .jit import Array, inline, kernel
from .matrices import ROWS, multiply_rows, operands

STATE_BITS, ACTIVE_BITS, WEIGHT_BITS, GATE_BITS, TABLE_BITS = 9, 6, 10, 12, 7
MOST_INPUT, MOST_WEIGHT = 2047, 4095
SUM_SHIFT = STATE_BITS + WEIGHT_BITS - TABLE_BITS
CELL_SHIFT = GATE_BITS - TABLE_BITS
OUTPUT_SHIFT = 2 * GATE_BITS - STATE_BITS
REACH = 8 << TABLE_BITS

_POINTS = (np.arange(-REACH, REACH) + 0.5) / (1 << TABLE_BITS)
SIGMOID = np.rint((1 << GATE_BITS) / (1 + np.exp(-_POINTS))).astype(np.int32)
TANH = np.rint((1 << GATE_BITS) * np.tanh(_POINTS)).astype(np.int32)

_BLOCK = 4 * ROWS


@inline
def _fetch(source: Array, vector: Array) -> None:
    for j in range(len(source)):
        vector[j] = source[j]


@kernel
def _dense(
    weights: Array,
    bias: Array,
    given: Array,
    shift: int,
    bounds: tuple[int, int],
    space: tuple[Array, Array],
    out: Array,
) -> None:
    (vectors, sums), low, high = space, np.int32(bounds[0]), np.int32(bounds[1])
    for first in range(0, len(given), _BLOCK):
        count = min(_BLOCK, len(given) - first)
        for i in range(count):
            _fetch(given[first + i], vectors[i])
        multiply_rows(vectors, count, weights, sums)
        for i in range(count):
            total, target = sums[i], out[first + i]
            for j in range(len(bias)):
                value = np.int32(np.int32(total[j] + bias[j]) >> np.int32(shift))
                target[j] = min(max(value, low), high)


def dense(weights: Array, bias: Array, given: Array, shift: int, is_rectified: bool) -> Array:
    """`(given @ weights + bias) >> shift`, for `given [N, K]` and the weights' `strips`.

    The result is int32, or if it is rectified, int16 from 0 to MOST_INPUT.
    """
    out = np.empty((len(given), len(bias)), np.int16 if is_rectified else np.int32)
    bounds = (0, MOST_INPUT) if is_rectified else (-(1 << 31), (1 << 31) - 1)
    _dense(weights, bias, given, shift, bounds, operands(_BLOCK, weights), out)
    return out


@inline
def _index(value: int, shift: int) -> np.uint32:
    step = np.int32(np.int32(value) >> np.int32(shift))
    return np.uint32(min(max(step, np.int32(-REACH)), np.int32(REACH - 1)) + REACH)


@inline
def _step(sums: Array, bias: Array, at: Array, cell: Array, state: Array) -> None:
    width = len(cell)
    for j in range(len(bias)):
        at[j] = _index(sums[j] + bias[j], SUM_SHIFT)
    enter, keep, offer, show = at[:width], at[width:], at[2 * width :], at[3 * width :]
    for j in range(width):
        cell[j] = (SIGMOID[keep[j]] * cell[j] + SIGMOID[enter[j]] * TANH[offer[j]]) >> GATE_BITS
    for j in range(width):
        enter[j] = _index(cell[j], CELL_SHIFT)
    for j in range(width):
        state[j] = (SIGMOID[show[j]] * TANH[enter[j]] + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT


@kernel
def _sweep(
    weights: Array,
    bias: Array,
    given: Array,
    lengths: Array,
    order: Array,
    backward: bool,
    space: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """The sentences of a block go in step. `order` has the longest first.

    Each one's vector has a word's inputs, and then the state.
    """
    vectors, sums, cells, indices = space
    size, width = given.shape[2], cells.shape[1]
    for first in range(0, len(order), _BLOCK):
        block = order[first : first + _BLOCK]
        count = len(block)
        for i in range(count):
            for j in range(width):
                vectors[i, size + j], cells[i, j] = 0, 0
        for step in range(lengths[block[0]]):
            while lengths[block[count - 1]] <= step:
                count -= 1
            for i in range(count):
                at = lengths[block[i]] - 1 - step if backward else step
                _fetch(given[block[i], at], vectors[i])
            multiply_rows(vectors, count, weights, sums)
            for i in range(count):
                state = vectors[i, size : size + width]
                _step(sums[i], bias, indices, cells[i], state)
                at = lengths[block[i]] - 1 - step if backward else step
                _fetch(state, out[block[i], at, width if backward else 0 :])


def layer(sweeps: list[tuple[Array, Array]], given: Array, lengths: Array) -> Array:
    """A layer's states, from the `strips` of weights and the bias of each of its two directions."""
    width = len(sweeps[0][1]) // 4
    out = np.zeros((*given.shape[:2], 2 * width), np.int16)
    order, vectors = np.argsort(-lengths, kind="stable"), operands(_BLOCK, sweeps[0][0])
    space = *vectors, np.empty((_BLOCK, width), np.int64), np.empty(4 * width, np.uint32)
    for backward, (weights, bias) in zip((False, True), sweeps, strict=True):
        _sweep(weights, bias, given, lengths, order, backward, space, out)
    return out
