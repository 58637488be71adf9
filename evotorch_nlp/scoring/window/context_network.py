"""The window network with its second look, in floating point, as it is trained."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.context import SUMMARY

from ...storage import Tensors, prefixed, section
from .context_scorer import FORMS, is_unsure, summaries, surroundings
from .network import CEILING, WindowNetwork, rectified
from .scorer import as_floats, as_integers

_FIRST_LOOK_SHARE = 0.3
"""The weight of a loss on the window's own scores, which keeps its doubts honest."""
_FADES = 0.02, 0.4
"""At first, a summary's values fade by from this little to this much at each word."""


def _activity(units: Tensor) -> Tensor:
    """The summed lengths of neighbouring pairs, so that as a cost it silences both or neither."""
    squares = units.square()
    return (squares[:, ::2] + squares[:, 1::2] + 1e-6).sqrt().sum()


class ContextNetwork(WindowNetwork):
    def _drawn(self) -> Tensors:
        units, mixed = self.recipe.hidden, self.recipe.mixing
        weights, inputs = super()._drawn(), 3 * units + 2 * SUMMARY
        gates, bias = (
            self._normal(units**-0.5, units, 2, 2, SUMMARY),
            self._normal(0, 2, 2, SUMMARY),
        )
        gates[:, :, 1] *= 0.1
        bias[:, 1] = torch.linspace(*_FADES, SUMMARY, device=bias.device)
        return weights | {
            "gates": gates.flatten(1),
            "gate_bias": bias.flatten(),
            "mixing": self._normal(inputs**-0.5, inputs, mixed),
            "mixing_bias": self._normal(0, mixed),
            "last": self._normal(0.2 * mixed**-0.5, mixed, self.tags),
        }

    def _inherit(self, keys: Tensor, weights: Tensors, pairs: Tensor) -> None:
        super()._inherit(keys, weights, pairs)
        assert self.recipe.base is not None
        for name, old in as_floats(section("scorer", self.recipe.base.tensors), FORMS).items():
            if name in self.weights:
                self.anchor.inherit(self.weights[name], old)

    def _scores(self, words: Tensor, positions: Tensor, training: bool) -> Tensor:
        """In training the scores `[2, M, T]` before and after the second look; else the latter."""
        weights, is_token = self.weights, self.text.types[positions[2:-2]] > 0
        hidden = self._hidden(words, positions, training) * is_token[:, None]
        first = weights["bias"].addmm(hidden, weights["second"])
        rows = (is_unsure(first.detach(), self.recipe.doubt) & is_token).nonzero()[:, 0]
        gates = rectified(weights["gate_bias"].addmm(hidden, weights["gates"]))
        given = surroundings(pad(hidden, (0, 0, 1, 1)), summaries(gates, is_token, CEILING), rows)
        mixed = rectified(weights["mixing_bias"].addmm(given, weights["mixing"]))
        if training:
            mixed = self._drop(mixed, self.recipe.hidden_dropout)
        second = first.index_add(0, rows, mixed @ weights["last"])
        if not training:
            return second
        self._activity = _activity(hidden) + _activity(mixed)
        return torch.stack([first, second])

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        first, second = scores
        own = _FIRST_LOOK_SHARE * self._surprise(first, tags) + self.recipe.thrift * self._activity
        return super()._loss(second, tags) + own / len(first)

    @torch.no_grad()
    def stored(self) -> Tensors:
        weights = self.weights | {"doubt": torch.tensor([self.recipe.doubt], device="cpu")}
        return super().stored() | prefixed("scorer", as_integers(weights, FORMS))
