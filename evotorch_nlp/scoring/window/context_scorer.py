"""The window network with a second look, which reaches across the sentence.

Each token offers values to a running summary, and says how far the older values fade. One summary
runs from the left and one from the right. Where the window leaves a token unsure, another layer
reads both, with the hidden layers of the token and its two neighbours, and corrects the scores.

A summary is a running maximum, so it is exact in integers and needs no loop over the words.
Training charges for each active pair of hidden units. The kernels skip the silent pairs, which pays
for the second look.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import context as kernels
from evotorch_nlp_kernels.cpu.context import MOST_HIDDEN, SHIFT, SUMMARY

from ...evolve.fixed_point import NAT
from ..batch import Batch
from ..products import Factor
from .scorer import HIDDEN_UNIT, TOKENS_AT_ONCE, Forms, WindowScorer

_WEIGHTS = 1 << SHIFT, 511, torch.int16
_BIASES = HIDDEN_UNIT << SHIFT, 1 << 22, torch.int32
FORMS: Forms = {
    "gates": _WEIGHTS,
    "gate_bias": _BIASES,
    "mixing": _WEIGHTS,
    "mixing_bias": _BIASES,
    "last": (NAT / HIDDEN_UNIT, 1023, torch.int16),
    "doubt": (NAT, 64 * NAT, torch.int32),
}
"""With up to 256 hidden units, the bounds keep every sum within 32 bits."""


def is_unsure(scores: Tensor, doubt: Tensor | float) -> Tensor:
    """`[N]`: whether a second of `scores [N, T]` lags the best by no more than `doubt`."""
    return (scores >= scores.amax(1, keepdim=True) - doubt).sum(1) > 1


def _running(offers: Tensor, fades: Tensor) -> Tensor:
    """Along the last axis, `summary = max(summary - fade, offer)`."""
    faded = fades.cumsum(-1)
    return (offers + faded).cummax(-1).values - faded


def summaries(gates: Tensor, is_token: Tensor, most: float) -> Tensor:
    """`[N, 2 SUMMARY]`: of all in its sentence before each position, and of all after it.

    `gates [N, 4 SUMMARY]` are each side's offers and fades, from 0 to `most`.
    """
    sides = gates.T.contiguous().view(2, 2, SUMMARY, -1)
    offers, fades = sides[:, 0] * is_token, sides[:, 1].masked_fill(~is_token, most)
    left, right = _running(offers[0], fades[0]), _running(offers[1].flip(1), fades[1].flip(1))
    return torch.cat([pad(left, (1, -1)), pad(right, (1, -1)).flip(1)]).T


def surroundings(padded: Tensor, around: Tensor, rows: Tensor) -> Tensor:
    """What the second look reads at `rows`: hidden layers `padded [N + 2, H]`, and summaries."""
    near = padded.index_select(0, (rows[:, None] + torch.arange(3, device=rows.device)).flatten())
    return torch.cat([near.view(len(rows), 3 * padded.shape[1]), around.index_select(0, rows)], 1)


class ContextScorer(WindowScorer):
    """Its further tensors, for U mixing units: `gates [H, 4 SUMMARY]` and `mixing [3 H + 2 SUMMARY,
    U]` with their biases, `last [U, T]`, and `doubt [1]`."""

    def _context(self) -> kernels.Context:
        return kernels.arrange(**{name: self.tensors[name].numpy() for name in FORMS})

    @cached_property
    def _factors(self) -> dict[str, Factor]:
        return {name: Factor(self.tensors[name]) for name in ("gates", "mixing", "last")}

    @cached_property
    def _second_look(self) -> Any:
        from evotorch_nlp_kernels.cuda.scoring.context import arrange

        return arrange(**{name: self.tensors[name] for name in FORMS})

    def output_by_kernels(self, chain: Any, hidden: Tensor) -> Tensor:
        from evotorch_nlp_kernels.cuda.scoring.context import look_again

        return look_again(
            self._second_look, chain, hidden, super().output_by_kernels(chain, hidden)
        )

    def _rectified(self, given: Tensor, weights: str, bias: str) -> Tensor:
        sums = self._factors[weights].times(given) + self.tensors[bias]
        return (sums >> SHIFT).clamp_(0, MOST_HIDDEN).short()

    def output(self, batch: Batch, hidden: Tensor) -> Tensor:
        scores, is_token = super().output(batch, hidden), batch.chain > 0
        unsure = is_unsure(scores, self.tensors["doubt"]) & is_token
        gates = [self._rectified(x, "gates", "gate_bias") for x in hidden.split(TOKENS_AT_ONCE)]
        around = summaries(torch.cat(gates), is_token, MOST_HIDDEN).short()
        padded = pad(hidden * is_token[:, None], (0, 0, 1, 1))
        rows = torch.arange(len(scores), device=scores.device)
        if rows.is_cpu:  # A device would have to wait for this shape, so it looks at every token.
            rows = rows[unsure]
        for some in rows.split(TOKENS_AT_ONCE):
            mixed = self._rectified(surroundings(padded, around, some), "mixing", "mixing_bias")
            scores[some] += self._factors["last"].times(mixed) * unsure[some, None]
        return scores
