"""The models from which a new one learns: a `base` to go on from, and a `teacher` of its text."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

from . import storage
from .progress import reporting
from .runtime.choice import Runtime
from .scoring.encoder.files import Encoder
from .scoring.inheritance import BaseModel
from .table.lists import groups
from .task import Task

Kind = TypeVar("Kind", bound=Task[Any])
Result = TypeVar("Result")
Named = str | os.PathLike[str]
"""A bundled model's name, or a file."""

_WORDS_AT_ONCE = 1 << 14


def opened(
    kind: type[Kind],
    role: str,
    model: Kind | Named,
    runtime: Runtime,
    encoder: Encoder | None = None,
) -> Kind:
    """A model that was given in any way. `encoder` is where to find its encoder."""
    if isinstance(model, str | os.PathLike):
        return kind._open(storage.locate(model).read_bytes(), str(model), *runtime.asked, encoder)
    if getattr(model, "_name", None) != kind._name or not isinstance(model, Task):
        raise TypeError(
            f"{role} must be a {kind._name}, a bundled one's name or a file, not {model!r:.40}"
        )
    return model if encoder is None else kind._open(model._pack(), role, *runtime.asked, encoder)


def as_base(model: Task[Any] | None, fitness: str) -> BaseModel | None:
    if model is None:
        return None
    if model.fitness_model != "learned":
        raise ValueError(
            f"the base is a {model.fitness_model!r} model, and only a 'learned' one can be trained "
            "further: train a new model on the old and the new data together"
        )
    if fitness != "learned":
        raise ValueError(f"fitness {fitness!r} cannot use a base: choose 'learned', or give none")
    return BaseModel(model._opened | {"metadata": dict(model.metadata)}, model._tensors)


class Teacher(Generic[Kind]):
    """A model, with the sentences that it is to label."""

    def __init__(self, model: Kind, unlabelled: Iterable[Any]) -> None:
        if isinstance(unlabelled, os.PathLike | str) or not isinstance(unlabelled, Iterable):
            raise TypeError(
                f"unlabelled must be sentences, each a list of words, not {unlabelled!r:.40}: "
                "split raw text with evotorch_nlp.corpus.tokenize"
            )
        self.model = model
        self._groups = list(groups(unlabelled, _WORDS_AT_ONCE))
        if not any(map(any, self._groups)):
            raise ValueError("unlabelled has no words: give some sentences, or leave it out")

    @classmethod
    def of(
        cls,
        kind: type[Kind],
        teacher: Kind | Named | None,
        unlabelled: Iterable[Any] | None,
        runtime: Runtime,
    ) -> "Teacher[Kind] | None":
        if teacher is None and unlabelled is None:
            return None
        if teacher is None or unlabelled is None:
            raise ValueError(
                "unlabelled (--unlabelled) is the text that teacher (--teacher) labels: "
                "give both, or neither"
            )
        return cls(opened(kind, "teacher", teacher, runtime), unlabelled)

    def labelled(
        self, work: Callable[[list[Sequence[Any]]], Iterable[Result]], progress: bool | None
    ) -> list[Result]:
        """All that `work` makes of the sentences, which it gets a part at a time."""
        found: list[Result] = []
        with reporting("Labelling", len(self._groups), progress) as report:
            for done, group in enumerate(self._groups, 1):
                found += work(group)
                report(done)
        return found
