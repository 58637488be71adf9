"""The span network in integers, so that its scores are the same in any batch and on any device."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.recurrent import ACTIVE_BITS, MOST_INPUT, STATE_BITS

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...scoring.products import Factor
from ...scoring.recurrent.bilstm import BiLstm
from ...scoring.recurrent.dense import Dense
from ...scoring.samples import sample_weights
from ...storage import Tensors, section
from .network import between

LABEL_UNIT = NAT >> STATE_BITS

_ODDS_UNIT, _MOST_ODDS = NAT >> STATE_BITS + ACTIVE_BITS, 64 * NAT


class SpanScorer:
    """The layers of `SpanNetwork`, in integers. Above an encoder, there is no BiLSTM."""

    def __init__(self, tensors: Tensors) -> None:
        self._tensors = tensors
        self._ends, self._hidden = (Dense(section(x, tensors), True) for x in ("ends", "hidden"))
        self._pair, self._names = (Dense(section(x, tensors), False) for x in ("pair", "names"))
        if "embeddings" in tensors:
            self._lstm = BiLstm(tensors)

    def __getstate__(self) -> dict[str, Tensors]:
        return {"_tensors": self._tensors}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SpanScorer.__init__(self, state["_tensors"])

    def fences(self, rows: Tensor, lengths: Tensor, runtime: Runtime) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]` and `lengths [B]`."""
        return between(self._lstm.states(rows, lengths, runtime))

    def spans(self, fences: Tensor, runtime: Runtime) -> Tensor:
        """`[B, first, end]`: the log odds of a phrase, as scores."""
        return _odds(runtime, *self._sides(fences, runtime))

    def labels(self, starts: Tensor, ends: Tensor, runtime: Runtime) -> Tensor:
        """`[..., labels]`: each label's score in LABEL_UNITs, from the fences around phrases."""
        return self._names(self._hidden(torch.cat([starts, ends], -1), runtime), runtime)

    def packed_fences(self, layout: Any, rows: Tensor) -> Tensor:
        """`fences` of sentences that lie end to end, with one unused fence between each two."""
        return between(self._lstm.packed_states(rows, layout.lengths, layout.words))

    def packed_spans(self, layout: Any, fences: Tensor, runtime: Runtime) -> Tensor:
        """`spans` for each cell of a layout."""
        return _packed_odds(layout, *self._sides(fences, runtime))

    def _sides(self, fences: Tensor, runtime: Runtime) -> tuple[Tensor, Tensor]:
        """What each fence is as a span's start `[..., E + 1]`, and the last E as its end."""
        both = self._ends(fences, runtime)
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


SPAN_ODDS = KernelCheck("span", _check)


@_odds.triton(SPAN_ODDS)
def _(runtime: Runtime, pairs: Tensor, both: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.layout import padded

    number, size = pairs.shape[:2]
    layout = padded(pairs.new_full((number,), size - 1, dtype=torch.int64), size - 1)
    return _packed_odds(layout, pairs, both).view(number, size, size)
