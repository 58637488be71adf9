"""The span network in integers, so that its scores are the same in any batch and on any device."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.parsing import layers as kernels
from evotorch_nlp_kernels.cpu.parsing.layers import (
    ACTIVE_BITS,
    CELL_SHIFT,
    GATE_BITS,
    MOST_INPUT,
    OUTPUT_SHIFT,
    REACH,
    SIGMOID,
    STATE_BITS,
    SUM_SHIFT,
    TANH,
    WEIGHT_BITS,
)
from evotorch_nlp_kernels.cpu.simd import tiles

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload
from ...scoring.products import Factor
from ...scoring.samples import sample_weights
from ...storage import Tensors
from ..model import arrays
from .network import LAYERS
from .weights import DENSE, DIRECTIONS, SWEEPS

LABEL_UNIT = NAT >> STATE_BITS

_RECTIFIED = ("ends", "hidden")
"""These dense layers read fences. The other two read their outputs."""
_COARSER = STATE_BITS - ACTIVE_BITS
_ODDS_UNIT, _MOST_ODDS = NAT >> STATE_BITS + ACTIVE_BITS, 64 * NAT


class SpanScorer:
    """It has the layers of `SpanNetwork`. Each has a `weight [inputs, outputs]` and a `bias`."""

    def __init__(self, tensors: Tensors) -> None:
        self._tensors, device = tensors, tensors["ends.weight"].device
        self._curves = [upload(torch.from_numpy(x).long(), device) for x in (SIGMOID, TANH)]

    @cached_property
    def _factors(self) -> dict[str, Any]:
        return self._arranged(Factor)

    @cached_property
    def _tiles(self) -> dict[str, Any]:
        return self._arranged(lambda weight: tiles(weight.numpy()))

    def _arranged(self, arrange: Callable[[Tensor], Any]) -> dict[str, Any]:
        """A sweep has one matrix for its inputs, and one for its state."""
        found = {name: arrange(self._tensors[f"{name}.weight"]) for name in DENSE}
        for name in SWEEPS if "embeddings" in self._tensors else ():
            weight = self._tensors[f"{name}.weight"]
            found[name] = tuple(map(arrange, weight.tensor_split([-(weight.shape[1] // 4)])))
        return found

    @cached_property
    def _roundings(self) -> dict[str, tuple[Tensor, int]]:
        """What each dense layer adds to its products, and how far it then shifts them."""
        found = {}
        for name in DENSE:
            bias, shift = self._tensors[f"{name}.bias"], WEIGHT_BITS + _COARSER
            if name not in _RECTIFIED:
                bias, shift = bias >> _COARSER, WEIGHT_BITS - _COARSER
            found[name] = bias + (1 << shift - 1), shift
        return found

    @cached_property
    def _recurrences(self) -> list[Any]:
        from evotorch_nlp_kernels.cuda.parsing.layers import arrange

        def both(layer: int, part: str) -> list[Tensor]:
            return [self._tensors[f"{direction}{layer}.{part}"] for direction in DIRECTIONS]

        return [arrange(both(i, "weight"), both(i, "bias"), self._curves) for i in range(LAYERS)]

    def fences(self, rows: Tensor, lengths: Tensor, runtime: Runtime) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]` and `lengths [B]`."""
        return _between(_states(runtime, self, rows, lengths))

    def spans(self, fences: Tensor, runtime: Runtime) -> Tensor:
        """`[B, first, end]`: the log odds of a phrase, as scores."""
        return _odds(runtime, *self._sides(fences, runtime))

    def labels(self, starts: Tensor, ends: Tensor, runtime: Runtime) -> Tensor:
        """`[..., labels]`: each label's score in LABEL_UNITs, from the fences around phrases."""
        hidden = _dense(runtime, self, "hidden", torch.cat([starts, ends], -1))
        return _dense(runtime, self, "names", hidden)

    def packed_fences(self, layout: Any, rows: Tensor) -> Tensor:
        """`fences` of sentences end to end. Each has one more, which means nothing."""
        return _between(self._packed_states(layout, rows))

    def packed_spans(self, layout: Any, fences: Tensor, runtime: Runtime) -> Tensor:
        """`spans` for each cell of a layout."""
        return _packed_odds(layout, *self._sides(fences, runtime))

    def _packed_states(self, layout: Any, rows: Tensor) -> Tensor:
        from evotorch_nlp_kernels.cuda.parsing.layers import states

        return states(self._tensors["embeddings"], self._recurrences, layout, rows)

    def _sides(self, fences: Tensor, runtime: Runtime) -> tuple[Tensor, Tensor]:
        """What each fence is as a span's start `[..., E + 1]`, and the last E as its end."""
        both = _dense(runtime, self, "ends", fences)
        return _dense(runtime, self, "pair", both.chunk(2, -1)[0]), both


def _between(states: Tensor) -> Tensor:
    """A fence has the forward state of the word before it, and the backward one of the next."""
    forward, backward = states.chunk(2, -1)
    return torch.cat([forward[..., :-1, :], backward[..., 1:, :]], -1)


def _rectified(name: str, sums: Tensor) -> Tensor:
    return sums.clamp_(0, MOST_INPUT).short() if name in _RECTIFIED else sums


@Operation
def _dense(runtime: Runtime, scorer: SpanScorer, name: str, x: Tensor) -> Tensor:
    """int16 with ACTIVE_BITS after the point if it is rectified, or int32 with STATE_BITS."""
    bias, shift = scorer._roundings[name]
    return _rectified(name, (scorer._factors[name].times(x) + bias) >> shift)


@_dense.numba
def _(runtime: Runtime, scorer: SpanScorer, name: str, x: Tensor) -> Tensor:
    bias, shift = scorer._roundings[name]
    offsets, inputs = arrays(bias, x.flatten(0, -2))
    sums = kernels.dense(scorer._tiles[name], offsets, inputs, shift)
    return _rectified(name, torch.from_numpy(sums).view(*x.shape[:-1], len(bias)))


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
    from evotorch_nlp_kernels.cuda.parsing.layers import bonus

    return bonus(layout, pairs, both, _ODDS_UNIT, _MOST_ODDS)


@Operation
def _states(runtime: Runtime, scorer: SpanScorer, rows: Tensor, lengths: Tensor) -> Tensor:
    """`[B, L + 2, 2 width]`: the last layer's, forwards and backwards."""
    table = scorer._tensors["embeddings"]
    x, *others = (table.index_select(0, feature) for feature in rows.flatten(0, 1).T)
    for other in others:
        x += other
    x = x.clamp_(-MOST_INPUT, MOST_INPUT).unflatten(0, rows.shape[:2])
    for layer in range(LAYERS):
        sides = [_sweep(runtime, scorer, f"{name}{layer}", x, lengths + 2) for name in DIRECTIONS]
        x = torch.cat(sides, -1)
    return x


@Operation
def _sweep(
    runtime: Runtime, scorer: SpanScorer, name: str, given: Tensor, lengths: Tensor
) -> Tensor:
    """One direction of one layer: `[B, L, width]` int16, zero past each length."""
    backward, bias = name.startswith("backward"), scorer._tensors[f"{name}.bias"]
    (sigmoid, tanh), (of_inputs, of_state) = scorer._curves, scorer._factors[name]

    def look(table: Tensor, values: Tensor, shift: int = SUM_SHIFT) -> Tensor:
        places = (values >> shift).clamp_(-REACH, REACH - 1).add_(REACH)
        return table.index_select(0, places.flatten()).view_as(places)

    states = given.new_zeros(*given.shape[:2], len(bias) // 4)
    state = cell = states[:, 0].long()
    direct = of_inputs.times(given.flatten(0, 1)).add_(bias).unflatten(0, given.shape[:2])
    for at in range(given.shape[1])[:: -1 if backward else 1]:
        sums = direct[:, at] + of_state.times(state)
        (enter, keep, _, show), offer = look(sigmoid, sums).chunk(4, 1), sums.chunk(4, 1)[2]
        is_inside = at < lengths[:, None]
        cell = keep * cell + enter * look(tanh, offer)
        cell = (cell >> GATE_BITS) * is_inside
        shown = show * look(tanh, cell, CELL_SHIFT)
        state = ((shown + (1 << OUTPUT_SHIFT - 1)) >> OUTPUT_SHIFT) * is_inside
        states[:, at] = state
    return states


@_sweep.numba
def _(runtime: Runtime, scorer: SpanScorer, name: str, given: Tensor, lengths: Tensor) -> Tensor:
    offsets, inputs, ends = arrays(scorer._tensors[f"{name}.bias"], given, lengths)
    backward = name.startswith("backward")
    return torch.from_numpy(kernels.sweep(scorer._tiles[name], offsets, inputs, ends, backward))


def _check(runtime: Runtime) -> list[Tensor]:
    width, device = 37, runtime.device
    shapes = {name: (width * (2 + int(name[-1])), 4 * width) for name in SWEEPS}
    shapes |= {"ends": (2 * width, 22), "pair": (11, 12), "hidden": (4 * width, 9), "names": (9, 5)}
    tensors = {"embeddings": sample_weights(0, 900, torch.int16, 9, width)}
    for seed, (name, shape) in enumerate(shapes.items()):
        tensors[f"{name}.weight"] = sample_weights(seed, 500, torch.int16, *shape)
        tensors[f"{name}.bias"] = sample_weights(seed, 1 << 19, torch.int32, shape[1])
    scorer = SpanScorer({name: tensor.to(device) for name, tensor in tensors.items()})
    rows = (sample_weights(1, 4, torch.int32, 3, 7, 4) + 4).to(device)
    fences = scorer.fences(rows, torch.tensor([5, 1, 3]).to(device), runtime)
    return [fences, scorer.spans(fences, runtime), scorer.labels(fences, fences.flip(1), runtime)]


SPAN_NETWORK = KernelCheck("span network", _check)


@_dense.triton(SPAN_NETWORK)
def _(runtime: Runtime, scorer: SpanScorer, name: str, x: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.products import Layer, dense

    layer = Layer(scorer._tensors[f"{name}.weight"], *scorer._roundings[name])
    return dense(layer._replace(low=0, high=MOST_INPUT) if name in _RECTIFIED else layer, x)


@_odds.triton(SPAN_NETWORK)
def _(runtime: Runtime, pairs: Tensor, both: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.layout import padded

    number, size = pairs.shape[:2]
    layout = padded(pairs.new_full((number,), size - 1, dtype=torch.int64), size - 1)
    return _packed_odds(layout, pairs, both).view(number, size, size)


@_states.triton(SPAN_NETWORK)
def _(runtime: Runtime, scorer: SpanScorer, rows: Tensor, lengths: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.layout import padded

    layout = padded(lengths, rows.shape[1] - 2)
    return scorer._packed_states(layout, rows.flatten(0, 1)).unflatten(0, rows.shape[:2])
