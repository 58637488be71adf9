"""The training loop, which every model that learns by gradient runs in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import torch

from ..progress import reporting
from ..storage import Tensors


class Learner(ABC):
    """A model in training, with its data."""

    epochs: int
    steps: int
    """At most this many in each epoch."""
    unjudged = Fraction(1)
    """The share of the epochs that do not compete: on a small dev set, one could win by luck."""

    @abstractmethod
    def batches(self) -> Iterable[Any]:
        """The batches of one more epoch."""

    @abstractmethod
    def learn(self, batch: Any, step: int) -> None:
        """Take a step. They are numbered from 1, through all the epochs."""

    @abstractmethod
    def stored(self) -> Tensors:
        """The model's tensors, as a model file holds them."""

    def judge(self) -> float | None:
        """The model's score on held-out data, if there is any."""
        return None


@contextmanager
def learning(device: torch.device) -> Iterator[None]:
    """Undo a caller's `no_grad`, `inference_mode` and `autocast`. Make a `Learner` within it."""
    with (
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast(device.type, enabled=False),
    ):
        yield


def teach(learner: Learner, label: str, progress: bool | None) -> Tensors:
    """The model after its last epoch, or after the one that is best on held-out data."""
    step, best, chosen = 0, -math.inf, None
    with reporting(label, learner.epochs * learner.steps, progress) as report:
        for epoch in range(1, learner.epochs + 1):
            for batch in learner.batches():
                step += 1
                learner.learn(batch, step)
                report(step)
            score = learner.judge() if epoch > learner.unjudged * learner.epochs else None
            if score is not None and score >= best:
                best, chosen = score, learner.stored()
    return chosen or learner.stored()
