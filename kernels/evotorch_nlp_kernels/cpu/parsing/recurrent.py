"""One direction of an LSTM layer in integers. Stored models depend on the constants here.

Inputs and outputs have STATE_BITS after the point, weights WEIGHT_BITS, and gates and the cell
GATE_BITS. With inputs within MOST_INPUT and weights within MOST_WEIGHT, sums fit in 32 bits.
"""

import numpy as np

from ..jit import Array, inline, kernel
from ..simd import TILE, inputs, multiply

STATE_BITS, WEIGHT_BITS, GATE_BITS, TABLE_BITS = 9, 10, 12, 7
MOST_INPUT, MOST_WEIGHT = 2047, 4095
SUM_SHIFT = STATE_BITS + WEIGHT_BITS - TABLE_BITS
CELL_SHIFT = GATE_BITS - TABLE_BITS
OUTPUT_SHIFT = 2 * GATE_BITS - STATE_BITS
REACH = 8 << TABLE_BITS

_POINTS = (np.arange(-REACH, REACH) + 0.5) / (1 << TABLE_BITS)
SIGMOID = np.rint((1 << GATE_BITS) / (1 + np.exp(-_POINTS))).astype(np.int32)
TANH = np.rint((1 << GATE_BITS) * np.tanh(_POINTS)).astype(np.int32)


@inline
def _look(table: Array, value: int, shift: int) -> int:
    return table[np.uint64(min(max(value >> shift, -REACH), REACH - 1) + REACH)]


@kernel
def _sweep(
    weights: Array,
    bias: Array,
    given: Array,
    lengths: Array,
    backward: bool,
    vector: Array,
    sums: Array,
    cell: Array,
    states: Array,
) -> None:
    size, width = given.shape[2], len(cell)
    state = vector[size:]
    for sentence in range(len(lengths)):
        for j in range(width):
            state[j], cell[j] = 0, 0
        for step in range(lengths[sentence]):
            at = lengths[sentence] - 1 - step if backward else step
            source, target = given[sentence, at], states[sentence, at]
            for j in range(size):
                vector[j] = source[j]
            for tile in range(len(weights)):
                multiply(vector, weights[tile], sums[tile * TILE :])
            for j in range(len(bias)):
                sums[j] += bias[j]
            for j in range(width):
                added = _look(SIGMOID, sums[j], SUM_SHIFT)
                added *= _look(TANH, sums[2 * width + j], SUM_SHIFT)
                kept = _look(SIGMOID, sums[width + j], SUM_SHIFT) * cell[j]
                cell[j] = (kept + added) >> GATE_BITS
                shown = _look(SIGMOID, sums[3 * width + j], SUM_SHIFT)
                shown *= _look(TANH, cell[j], CELL_SHIFT)
                state[j] = target[j] = (shown + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT


def sweep(weights: Array, bias: Array, given: Array, lengths: Array, backward: bool) -> Array:
    """`weights` are the tiles of `[inputs + width, 4 width]`."""
    width = len(bias) // 4
    states = np.zeros((*given.shape[:2], width), np.int16)
    vector, sums = inputs(1, given.shape[2] + width)[0], np.empty(len(weights) * TILE, np.int32)
    _sweep(weights, bias, given, lengths, backward, vector, sums, np.empty(width, np.int64), states)
    return states
