"""The window network of a `PartScorer` in floating point, as it is trained."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from ...storage import Tensors
from .context_network import ContextNetwork
from .network import WindowNetwork
from .part_scorer import members, within_classes
from .recipe import Recipe
from .training_text import TrainingText


class PartNetwork(WindowNetwork):
    """Its outputs and its pair tables are those of the Q parts, and its text has the T tags."""

    def __init__(
        self, text: TrainingText, tags: int, recipe: Recipe, generator: torch.Generator
    ) -> None:
        assert recipe.parts is not None
        self.parts = parts = recipe.parts.to(generator.device, torch.int64)
        count = int(parts.max()) + 1
        super().__init__(text, count, recipe, generator)
        self._all = members(parts)
        self._others = self._all - one_hot(parts[:, 0], count)
        self._around = pad(self._all, (0, 1, 0, 2))
        """[T + 2, Q + 1]: the parts of each tag, of the gap, and last of an untagged word."""
        self._around[tags, count] = 1

    def _tag_scores(self, scores: Tensor) -> Tensor:
        return within_classes(scores, scores @ self._others.T, self.parts[:, 0])

    def predict(self, positions: Tensor) -> Tensor:
        return self._tag_scores(super().predict(positions))

    def _neighbours(self, tags: Tensor) -> Tensor:
        near, far = self.weights["pairs"]
        given, count = self._around[tags], len(tags) - 4
        sides = torch.cat([given[i : i + count] for i in (0, 1, 3, 4)], 1)
        return (sides @ torch.cat([far, near, near.T, far.T]))[:, :-1] @ self._all.T

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        return super()._loss(self._tag_scores(scores), tags)

    def stored(self) -> Tensors:
        return super().stored() | {"scorer.parts": self.parts.int().cpu()}


class PartContextNetwork(PartNetwork, ContextNetwork):
    """With a second look, which lets a word agree with one that is outside its window."""

    def _loss(self, scores: Tensor, tags: Tensor) -> Tensor:
        both = torch.stack(list(map(self._tag_scores, scores)))
        return ContextNetwork._loss(self, both, tags)
