"""A BiLSTM in integers, so that its states are the same in any batch and on any device."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu import recurrent as kernels
from evotorch_nlp_kernels.cpu.matrices import strips
from evotorch_nlp_kernels.cpu.recurrent import (
    CELL_SHIFT,
    GATE_BITS,
    MOST_INPUT,
    OUTPUT_SHIFT,
    REACH,
    SIGMOID,
    SUM_SHIFT,
    TANH,
)

from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload
from ...storage import Tensors, prefixed
from ...table.arrays import Array
from ..products import Factor
from ..samples import sample_layer, sample_weights

LAYERS = 2
DIRECTIONS = ("forward", "backward")
SWEEPS = [f"{direction}{layer}" for layer in range(LAYERS) for direction in DIRECTIONS]
"""A sweep is one direction of one layer."""


class BiLstm:
    """An integer BiLSTM: `embeddings [R, width]`, and a `weight` and a `bias` for each of SWEEPS.

    A weight is `[inputs + width, 4 width]`, with the rows for the state last. A word's input is the
    sum of the embeddings of its F features.
    """

    def __init__(self, tensors: Tensors) -> None:
        self._tensors, device = tensors, tensors["embeddings"].device
        self._curves = [upload(torch.from_numpy(x).long(), device) for x in (SIGMOID, TANH)]

    @cached_property
    def _factors(self) -> dict[str, tuple[Factor, ...]]:
        """Each sweep's matrix for its inputs, and that for its state."""
        weights = ((name, self._tensors[f"{name}.weight"]) for name in SWEEPS)
        return {
            name: tuple(map(Factor, weight.tensor_split([-(weight.shape[1] // 4)])))
            for name, weight in weights
        }

    @cached_property
    def _strips(self) -> dict[str, Array]:
        return {name: strips(self._tensors[f"{name}.weight"].numpy()) for name in SWEEPS}

    @cached_property
    def _recurrences(self) -> list[Any]:
        from evotorch_nlp_kernels.cuda.scoring.recurrent import arrange

        def both(layer: int, part: str) -> list[Tensor]:
            return [self._tensors[f"{direction}{layer}.{part}"] for direction in DIRECTIONS]

        return [arrange(both(i, "weight"), both(i, "bias"), self._curves) for i in range(LAYERS)]

    def states(self, rows: Tensor, lengths: Tensor, runtime: Runtime) -> Tensor:
        """The last layer's states `[B, L + 2, 2 width]` int16, forwards and then backwards.

        `rows [B, L + 2, F]` int32 are those of the embeddings, with a gap on either side of each
        sentence's `lengths [B]` words.
        """
        return _states(runtime, self, rows, lengths)

    def packed_states(self, rows: Tensor, lengths: Tensor, words: Tensor) -> Tensor:
        """The states by the Triton kernels, for `rows [N, F]` of sentences that lie end to end.

        `words [B]` counts the rows before each sentence, without those of the gaps.
        """
        from evotorch_nlp_kernels.cuda.scoring.recurrent import Sentences, states

        sentences = Sentences(len(lengths), lengths, words)
        return states(self._tensors["embeddings"], self._recurrences, sentences, rows)


@Operation
def _states(runtime: Runtime, lstm: BiLstm, rows: Tensor, lengths: Tensor) -> Tensor:
    table = lstm._tensors["embeddings"]
    x, *others = (table.index_select(0, feature) for feature in rows.flatten(0, 1).T)
    for other in others:
        x += other
    x = x.clamp_(-MOST_INPUT, MOST_INPUT).unflatten(0, rows.shape[:2])
    for layer in range(LAYERS):
        x = _layer(runtime, lstm, layer, x, lengths + 2)
    return x


@Operation
def _layer(runtime: Runtime, lstm: BiLstm, layer: int, given: Tensor, lengths: Tensor) -> Tensor:
    return torch.cat([_sweep(lstm, f"{name}{layer}", given, lengths) for name in DIRECTIONS], -1)


def _sweep(lstm: BiLstm, name: str, given: Tensor, lengths: Tensor) -> Tensor:
    """One direction of one layer: `[B, L, width]` int16, zero past each length."""
    backward, bias = name.startswith("backward"), lstm._tensors[f"{name}.bias"]
    (sigmoid, tanh), (of_inputs, of_state) = lstm._curves, lstm._factors[name]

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


@_layer.numba
def _(runtime: Runtime, lstm: BiLstm, layer: int, given: Tensor, lengths: Tensor) -> Tensor:
    names = (f"{direction}{layer}" for direction in DIRECTIONS)
    sweeps = [(lstm._strips[name], lstm._tensors[f"{name}.bias"].numpy()) for name in names]
    return torch.from_numpy(kernels.layer(sweeps, given.contiguous().numpy(), lengths.numpy()))


def _check(runtime: Runtime) -> list[Tensor]:
    width, device = 37, runtime.device
    tensors = {"embeddings": sample_weights(0, 900, torch.int16, 9, width).to(device)}
    for seed, name in enumerate(SWEEPS):
        inputs = width * (2 + int(name[-1]))
        tensors |= prefixed(name, sample_layer(seed, inputs, 4 * width, device))
    rows = (sample_weights(1, 4, torch.int32, 3, 7, 4) + 4).to(device)
    return [BiLstm(tensors).states(rows, torch.tensor([5, 1, 3]).to(device), runtime)]


BILSTM = KernelCheck("BiLSTM", _check)


@_states.triton(BILSTM)
def _(runtime: Runtime, lstm: BiLstm, rows: Tensor, lengths: Tensor) -> Tensor:
    words = torch.arange(len(rows), device=rows.device) * (rows.shape[1] - 2)
    return lstm.packed_states(rows.flatten(0, 1), lengths, words).unflatten(0, rows.shape[:2])
