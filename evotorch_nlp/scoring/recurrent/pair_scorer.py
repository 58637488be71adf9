"""The layers of `PairLayers` in integers, so that their scores are the same on any device."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.recurrent import ACTIVE_BITS, MOST_INPUT, STATE_BITS

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...storage import Tensors, section
from ..products import Factor
from ..samples import sample_weights
from .dense import Dense

LABEL_UNIT = NAT >> STATE_BITS

_ODDS_UNIT, _MOST_ODDS = NAT >> STATE_BITS + ACTIVE_BITS, 64 * NAT


class PairScorer:
    """Its vectors are int16, with STATE_BITS after the point."""

    def __init__(self, tensors: Tensors) -> None:
        self._ends, self._hidden = (Dense(section(x, tensors), True) for x in ("ends", "hidden"))
        self._pair, self._names = (Dense(section(x, tensors), False) for x in ("pair", "names"))

    def pairs(self, vectors: Tensor, runtime: Runtime) -> Tensor:
        """`[B, first, second]` int64: the score of each two of `vectors [B, L, D]`."""
        return _odds(runtime, *self._sides(vectors, runtime))

    def packed_pairs(self, layout: Any, vectors: Tensor, runtime: Runtime) -> Tensor:
        """`pairs` for each cell of a layout."""
        return _packed_odds(layout, *self._sides(vectors, runtime))

    def labels(self, first: Tensor, second: Tensor, runtime: Runtime) -> Tensor:
        """`[..., labels]`: each label's score in LABEL_UNITs, from some pairs' two vectors."""
        return self._names(self._hidden(torch.cat([first, second], -1), runtime), runtime)

    def _sides(self, vectors: Tensor, runtime: Runtime) -> tuple[Tensor, Tensor]:
        """What each vector is as a pair's first `[..., E + 1]`, and the last E as its second."""
        both = self._ends(vectors, runtime)
        return self._pair(both.chunk(2, -1)[0], runtime), both


def _scaled(odds: Tensor) -> Tensor:
    return odds.mul_(_ODDS_UNIT).clamp_(-_MOST_ODDS, _MOST_ODDS)


def _ends(both: Tensor) -> Tensor:
    return pad(both.chunk(2, -1)[1], (0, 1), value=1 << ACTIVE_BITS).mT


@Operation
def _odds(runtime: Runtime, pairs: Tensor, both: Tensor) -> Tensor:
    return _scaled(Factor(_ends(both), MOST_INPUT).times(pairs, is_wide=True))


@_odds.numba
def _(runtime: Runtime, pairs: Tensor, both: Tensor) -> Tensor:
    # A CPU is quickest with one product in float64, which holds these sums exactly.
    return _scaled((pairs.double() @ _ends(both).double()).long())


def _packed_odds(layout: Any, pairs: Tensor, both: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.bonus import bonus

    return bonus(layout, pairs, both, _ODDS_UNIT, _MOST_ODDS)


def _check(runtime: Runtime) -> list[Tensor]:
    pairs = sample_weights(1, 1 << 12, torch.int32, 3, 6, 12).to(runtime.device)
    both = (sample_weights(2, 90, torch.int16, 3, 6, 22) + 90).to(runtime.device)
    return [_odds(runtime, pairs, both), _odds(runtime, pairs << 9, both)]


PAIR_SCORES = KernelCheck("pair", _check)


@_odds.triton(PAIR_SCORES)
def _(runtime: Runtime, pairs: Tensor, both: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.layout import padded

    number, size = pairs.shape[:2]
    layout = padded(pairs.new_full((number,), size - 1, dtype=torch.int64), size - 1)
    return _packed_odds(layout, pairs, both).view(number, size, size)
