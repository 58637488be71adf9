"""Training the window network.

The network and the tables of tag pairs learn together by pseudo-likelihood, with some sentences in
upper or lower case. Less text gets more epochs, smaller batches and more dropout.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import torch
from torch import Tensor

from ...evolve.random_numbers import signed
from ...runtime.choice import Runtime
from ...storage import Tensors
from ..examples import Examples
from ..training import Learner, learning, teach
from .context_network import ContextNetwork
from .network import WindowNetwork
from .part_network import PartContextNetwork, PartNetwork
from .recipe import Recipe
from .training_text import TrainingText

_WARM_UP = 50
_NETWORKS = (WindowNetwork, ContextNetwork), (PartNetwork, PartContextNetwork)


def fit(
    examples: Examples,
    dev: Examples | None,
    tag_ids: Mapping[str, int],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe,
    kinds: tuple[type[TrainingText], type[WindowNetwork]] | None = None,
) -> Tensors:
    """Train the window network and the pair tables together, and return their stored form."""
    kinds = kinds or (TrainingText, _NETWORKS[recipe.parts is not None][recipe.mixing > 0])
    generator = torch.Generator(runtime.device).manual_seed(signed(seed))
    with learning(runtime.device):
        text = kinds[0](examples, dev, tag_ids, recipe, runtime)
        network = kinds[1](text, len(tag_ids), recipe, generator)
        return teach(_WindowLearner(network), "Training", progress)


class _WindowLearner(Learner):
    unjudged = Fraction(4, 5)

    def __init__(self, network: WindowNetwork) -> None:
        self.network, self.text = network, network.text
        self.epochs = network.recipe.epochs
        self.steps = math.ceil(self.text.positions / network.recipe.batch)

    def batches(self) -> Iterator[Tensor]:
        return self.text.epoch(self.steps, self.network.generator)

    def learn(self, batch: Tensor, step: int) -> None:
        self.network.learn(batch, min(step / _WARM_UP, 1 - (step - 1) / (self.steps * self.epochs)))

    def stored(self) -> Tensors:
        return self.network.stored()

    def judge(self) -> int | None:
        """How many held-out tokens get their own tag as the network's first choice."""
        if (positions := self.text.dev) is None:
            return None
        blocks = (positions[i : i + 4100] for i in range(0, len(positions) - 4, 4096))
        guesses = ((self.network.predict(b).argmax(1), self.text.tags[b[2:-2]]) for b in blocks)
        return sum(int((found == wanted).sum()) for found, wanted in guesses)
