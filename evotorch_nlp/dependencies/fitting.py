"""Training the arc network on a BiLSTM."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..runtime.choice import Runtime
from ..scoring.inheritance import BaseModel
from ..scoring.recurrent.features import SLOTS
from ..scoring.recurrent.fitting import (
    Example,
    RecurrentLearner,
    RecurrentRecipe,
    examples_of,
    known_keys,
)
from ..scoring.recurrent.weights import quantise
from ..scoring.training import learning, teach
from ..storage import Config, Tensors
from ..table.lists import from_values, from_words
from .inputs import WordInputs, input_names
from .network import ArcNetwork


class Lessons(NamedTuple):
    """Sentences with their trees."""

    words: Sequence[Sequence[str]]
    analyses: Sequence[Sequence[Sequence[str]]]
    """One or more versions of all the sentences' analyses. Each epoch draws one for a sentence."""
    targets: Sequence[Tensor]
    """`[L, 2]` each: the heads, and the relations' ids."""


def sized(words: int) -> RecurrentRecipe:
    """Less text gets more epochs, smaller batches and more noise."""
    scarcity = min(max(math.log10(200_000 / words), 0), 1)
    return RecurrentRecipe(
        width=112,
        epochs=min(max(round(28 * (200_000 / words) ** 0.3), 6), 80),
        tokens=round(700 - 400 * scarcity),
        rate=4e-3,
        dropout=0.25 + 0.08 * scarcity,
        word_dropout=0.25,
        tag_dropout=0.1,
    )


class _ArcLearner(RecurrentLearner[ArcNetwork]):
    versions: list[list[Example]]

    def epoch(self) -> Sequence[Example]:
        shape, generator = (len(self.examples),), self.network.generator
        drawn = torch.randint(len(self.versions), shape, generator=generator).tolist()
        return [self.versions[version][place] for place, version in enumerate(drawn)]

    def measure(self, batch: list[Example]) -> tuple[Tensor, Tensor]:
        rows, _ = self.inputs(batch, tags=batch[0].rows.shape[1] - len(SLOTS))
        vectors = self.network.states(rows, self.recipe.dropout)[:, :-1]
        return self.network.judge_arcs(vectors, [example.target for example in batch])

    def stored(self) -> Tensors:
        return quantise(self.network) | self.network.stored_layers()


def fit(
    lessons: Lessons,
    dev: Lessons | None,
    relations: int,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: RecurrentRecipe,
    base: BaseModel | None,
) -> tuple[Config, Tensors]:
    """The network's part of a model file."""
    seen = set(chain.from_iterable(chain.from_iterable(lessons.analyses)))
    names = input_names(seen, base.config["inputs"] if base else [])
    known = known_keys(from_words(lessons.words).words, recipe, base, runtime)
    inputs = WordInputs(known, names)

    def versions(own: Lessons) -> list[list[Example]]:
        table = from_words(own.words)
        words = table.words[np.tile(np.arange(table.tokens), len(own.analyses))]
        rows = inputs.rows(words, from_values(list(chain.from_iterable(own.analyses))), runtime)
        each = np.split(rows, len(own.analyses))
        return [examples_of(part, table.lengths, own.targets) for part in each]

    generator = torch.Generator().manual_seed(seed % (1 << 63))
    recipe = recipe.going_on(base.tensors) if base else recipe
    with learning(runtime.device):
        network = ArcNetwork(2 + len(known) + len(names), relations, recipe.width, generator)
        shown, held_out = versions(lessons), versions(dev)[0] if dev and dev.words else []
        learner = _ArcLearner(network, known, shown[0], held_out, recipe, runtime.device)
        learner.versions = shown
        if base:
            learner.inherit(base.tensors)
            network.inherit_layers(base.tensors, learner.anchor)
        return {"inputs": names}, teach(learner, "Training the parser", progress) | {"keys": known}
