"""The second look at a sentence's unsure tokens, with running summaries from both its ends.

Stored models depend on the constants here.
"""

from typing import NamedTuple

import numpy as np

from .jit import Array, helper, inline
from .shortlist import has_rival
from .simd import TILE, inputs, multiply, tiles
from .vectors import HALF, add_tile, copy, fade_and_rise, rectifier

MOST_HIDDEN = 4095
SHIFT = 8
"""The bits after the point in a weight of the gates and of the mixing layer."""
SUMMARY = HALF
"""The numbers in one side's summary. One tile gives an offer and a fade for each."""


class Context(NamedTuple):
    doubts: Array
    """[T]: a token is unsure if a second tag lags the best by no more. Empty if none ever is."""
    gates: Array
    gate_bias: Array
    mixing: Array
    mixing_bias: Array
    last: Array


class Workspace(NamedTuple):
    """One thread's room for a sentence of L tokens."""

    hidden: Array
    """[L + 2]: the window's hidden layer, with a row of zeros at each end."""
    scores: Array
    unsure: Array
    """The numbers of the unsure tokens."""
    lefts: Array
    """For each of those, the summary of all before it."""
    state: Array
    gates: Array
    sums: Array
    given: Array
    mixed: Array


def arrange(
    doubt: Array, gates: Array, gate_bias: Array, mixing: Array, mixing_bias: Array, last: Array
) -> Context:
    """Lay the arrays out for the kernels."""
    doubts = doubt.repeat(last.shape[1])
    return Context(doubts, tiles(gates), gate_bias, tiles(mixing), mixing_bias, tiles(last))


def no_context() -> Context:
    none, matrix = np.zeros(0, np.int32), tiles(np.zeros((2, TILE), np.int16))
    return Context(none, matrix, none, matrix, none, matrix)


def workspace(length: int, units: int, columns: int, read: int, mixed: int) -> Workspace:
    """The last two are the sizes of the mixing layer's input and output."""
    return Workspace(
        inputs(length + 2, units),
        np.empty((length, columns), np.int32),
        np.empty(length, np.int64),
        np.empty((length, SUMMARY), np.int16),
        np.empty(SUMMARY, np.int16),
        np.empty(TILE, np.int16),
        np.empty(TILE, np.int32),
        inputs(1, read)[0],
        inputs(1, mixed)[0],
    )


_rectify = rectifier(SHIFT, MOST_HIDDEN)


@inline
def _take_in(context: Context, side: int, space: Workspace, token: int) -> None:
    """Let the summary fade by what one more token says, and rise to what it offers."""
    multiply(space.hidden[token + 1], context.gates[side], space.sums)
    _rectify(space.sums, context.gate_bias[side * TILE :], space.gates)
    fade_and_rise(space.state, space.gates)


@inline
def _correct(context: Context, space: Workspace, token: int, left: Array) -> None:
    """Add to a token's scores. The summary from the right is in `space.state`."""
    units, sums = 2 * context.gates.shape[1], space.sums
    for place in range(3):
        copy(space.hidden[token + place], space.given[place * units :], units)
    copy(left, space.given[3 * units :], SUMMARY)
    copy(space.state, space.given[3 * units + SUMMARY :], SUMMARY)
    for tile in range(len(context.mixing)):
        multiply(space.given, context.mixing[tile], sums)
        _rectify(sums, context.mixing_bias[tile * TILE :], space.mixed[tile * TILE :])
    for tile in range(len(context.last)):
        multiply(space.mixed, context.last[tile], sums)
        add_tile(space.scores[token, tile * TILE :], sums)


@helper
def look_again(context: Context, space: Workspace, length: int) -> None:
    """Correct the window's scores. A summary is taken only as far as an unsure token needs it."""
    count, at, state, zeros = 0, 0, space.state, space.hidden[0]
    for token in range(length):
        space.unsure[count] = token
        count += has_rival(space.scores[token], context.doubts)
    copy(zeros, space.hidden[length + 1], len(zeros))
    copy(zeros, state, SUMMARY)
    for i in range(count):
        while at < space.unsure[i]:
            _take_in(context, 0, space, at)
            at += 1
        copy(state, space.lefts[i], SUMMARY)
    copy(zeros, state, SUMMARY)
    at = length - 1
    for i in range(count - 1, -1, -1):
        while at > space.unsure[i]:
            _take_in(context, 1, space, at)
            at -= 1
        _correct(context, space, at, space.lefts[i])
