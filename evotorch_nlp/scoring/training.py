"""The training loop, which every model that learns by gradient runs in."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import torch

from ..progress import reporting
from ..storage import Tensors


class Standing(NamedTuple):
    """How far training has come."""

    step: int = 0
    best: float | None = None
    """The best score on held-out data."""
    chosen: Tensors | None = None
    """The model that had it."""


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

    def all_steps(self) -> int:
        return self.epochs * self.steps

    def begin(self) -> Standing:
        """Get ready for the first step, or for the next of a run that was interrupted."""
        return Standing()

    def remember(self, standing: Standing) -> None:  # noqa: B027 (most train too fast to need it)
        """A chance, after each step, to save what `begin` would need."""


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
    step, (done, best, chosen) = 0, learner.begin()
    with reporting(label, learner.all_steps(), progress) as report:
        for epoch in range(1, learner.epochs + 1):
            for batch in learner.batches():
                step += 1
                if step > done:
                    learner.learn(batch, step)
                    learner.remember(Standing(step, best, chosen))
                    report(step)
            is_judged = step >= done and epoch > learner.unjudged * learner.epochs
            score = learner.judge() if is_judged else None
            if score is not None and (best is None or score >= best):
                best, chosen = score, learner.stored()
    return chosen or learner.stored()
