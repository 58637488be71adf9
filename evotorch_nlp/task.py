"""What `Tagger`, `Chunker` and `Parser` share: their files, their search, and running a call."""

import os
import warnings
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import torch

from . import storage
from .atomic import replacing
from .corpus.tagsets import INPUT_SHARE, mismatch
from .evolve import registry
from .evolve.problems.checks import whole
from .evolve.search import Search
from .runtime.choice import Runtime, survive_fork
from .runtime.devices import Placed, Result, halves, halving
from .runtime.kernel_check import backend_in_use
from .runtime.overlap import overlapped
from .runtime.routing import Workload, route
from .scoring.batch import groups
from .scoring.encoder.files import Encoder, full_name, moved
from .scoring.encoder.reader import AdaptedEncoder
from .steering import Steering
from .storage import PRETRAINED, Config, Tensors

Model = TypeVar("Model")

MOST_TOKENS = 1 << 17
"""In a group, however little memory each takes."""


@dataclass(frozen=True)
class Call(Generic[Model]):
    """The checked arguments of one call, with the model on the device that will do the work."""

    model: Model
    runtime: Runtime
    search: Search
    seed: int
    steering: Steering
    tags: list[Counter[str]] = field(default_factory=list)
    """For each group so far, the parts of speech that its words came with."""


class Group(NamedTuple):
    """Sentences that are worked on together."""

    sentences: Sequence[Any]
    numbers: Sequence[int]
    """Their places in the call's input."""
    given: Mapping[str, Sequence[Any]] = {}
    """Their entries of the arguments that have one for each sentence."""
    encoded: Any = None
    """What `_encode` made of the group, if that was done ahead of the work."""

    def halves(self) -> Iterator["Group"]:
        for half in halves(range(len(self.sentences))):
            yield self.take(half)

    def take(self, places: Sequence[int]) -> "Group":
        def chosen(entries: Sequence[Any]) -> list[Any]:
            return [entries[place] for place in places]

        given = {name: chosen(entries) for name, entries in self.given.items()}
        return Group(chosen(self.sentences), chosen(self.numbers), given)


def grouped(
    sentences: Iterable[Any], tokens: int, **given: Iterable[Any] | None
) -> Iterator[Group]:
    """Consecutive sentences, about `tokens` at a time, with their entries of what is `given`."""
    lists = {name: iter(entries) for name, entries in given.items() if entries is not None}
    done = 0
    for group in groups(sentences, min(tokens, MOST_TOKENS)):
        own = {name: _entries(name, lists[name], len(group), done) for name in lists}
        yield Group(group, range(done, done + len(group)), own)
        done += len(group)
    for name, rest in lists.items():
        for _ in rest:
            raise ValueError(f"{name} has more entries than the {done} sentences")


def _entries(name: str, entries: Iterator[Any], count: int, before: int) -> Sequence[Any]:
    taken = [entry for _, entry in zip(range(count), entries, strict=False)]
    if len(taken) < count:
        raise ValueError(
            f"{name} has {before + len(taken)} entries, but there are more sentences: "
            "give one for each sentence"
        )
    # An entry is read again if its group is halved.
    return [list(entry) if isinstance(entry, Iterator) else entry for entry in taken]


class Task(ABC, Generic[Model]):
    """A model file, opened on a device. It does not change, so threads can share it."""

    _name: ClassVar[str]
    """The task, as a model file names it."""
    _searches: ClassVar[registry.Kinds] = registry.ONE_OBJECTIVE
    _held: AdaptedEncoder | None = None

    def __init__(self) -> None:
        kind = type(self).__name__
        raise TypeError(f"make a {self._name} with {kind}.load() or {kind}.train(sentences)")

    @staticmethod
    @abstractmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> Model:
        """The fitness model that a file describes."""

    @abstractmethod
    def _encode(self, call: Call[Model], group: Group) -> Any:
        """The host's share of the work on a group: checking it, and turning words into ids."""

    @abstractmethod
    def _workload(self, search: Search) -> Workload:
        """What decides whether "auto" takes a GPU for a job with this search."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._config, self._tensors = storage.unpack(state["model"], self._name, state["source"])
        self._asked = state["device"], state["backend"]
        self._runtime = Runtime.choose(*self._asked)
        self._search = registry.from_json(self._config["search"])
        self._encoder_place: str | None = state.get("encoder")
        self._opened = self._config
        """The config, with the encoder where the caller said that it is."""
        if self._has_encoder:
            described = moved(self._config[PRETRAINED], self._encoder_place)
            self._opened = self._config | {PRETRAINED: described}
        self._models = Placed(partial(self._assemble, self._opened, self._tensors), self._runtime)
        self.metadata: dict[str, str] = dict(self._config["metadata"])
        """Notes that are saved with the model, such as its licence."""

    def __getstate__(self) -> dict[str, Any]:
        device, backend = self._asked
        state = {"model": self._pack(), "source": "pickle", "device": device, "backend": backend}
        return state | ({"encoder": self._encoder_place} if self._encoder_place else {})

    @classmethod
    def _open(
        cls,
        data: bytes,
        source: str,
        device: str | torch.device,
        backend: str,
        encoder: Encoder | None = None,
    ) -> Self:
        """Its encoder, if it has one, is not opened until it is needed."""
        opened, place = cls.__new__(cls), None if encoder is None else full_name(encoder)
        state = {"model": data, "source": source, "device": device, "backend": backend}
        opened.__setstate__(state | {"encoder": place})
        if place and not opened._needs_encoder():
            raise ValueError(
                f"'{source}' uses no encoder: leave out encoder= (--encoder), or choose a model "
                "that was trained with one, such as en-xpos-large or en-parser-large"
            )
        return opened

    @classmethod
    def _new(
        cls, config: Config, tensors: Tensors, device: str | torch.device, backend: str
    ) -> Self:
        data = storage.pack(cls._name, config, tensors)
        return cls._open(data, "new model", device, backend)._holding_encoder()

    def _pack(self, **changes: Any) -> bytes:
        config = self._config | {"metadata": self.metadata} | changes
        return storage.pack(self._name, config, self._tensors)

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str],
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
    ) -> Self:
        """Open a bundled model by its name, or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        """
        data = storage.locate(model).read_bytes()
        return cls._open(data, str(model), device, backend, encoder)._holding_encoder()

    def _holding_encoder(self) -> Self:
        """Open its encoder now, so that a fault shows at once. The model then finds it open."""
        if self._has_encoder:
            described, device = self._opened[PRETRAINED], self._runtime.for_job(0, 0).device
            adapters = storage.section("scorer.adapters", self._tensors)
            self._held = AdaptedEncoder.shared(described, adapters, device, check_files=True)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(self._pack())

    def with_search(self, search: Search) -> Self:
        """A copy whose default search is `search`. It is saved with the model."""
        data = self._pack(search=registry.to_json(self._checked(search)))
        copy = self._open(data, "copy", *self._asked, self._encoder_place)
        copy._held = self._held
        return copy

    @property
    def fitness_model(self) -> str:
        """Its kind of fitness: "learned", or another that `train` takes, or "grammar"."""
        return str(self._config["fitness"])

    @property
    def search(self) -> Search:
        """The search that is used when none is given."""
        return self._search

    @property
    def device(self) -> torch.device:
        return self._runtime.device

    @property
    def backend(self) -> str:
        return backend_in_use(self._runtime)

    @property
    def _model(self) -> Model:
        return self._models.home

    @property
    def _has_encoder(self) -> bool:
        return PRETRAINED in self._config

    def _needs_encoder(self) -> bool:
        """Whether it has one, or holds a model that does."""
        return self._has_encoder

    def _checked(self, search: object) -> Search:
        return registry.checked(search, self._searches)

    def _search_from_text(self, name: str | None, settings: Mapping[str, str]) -> Search:
        return self._checked(registry.make_search(name, settings, self._search, self._searches))

    def _call(
        self,
        sentences: Iterable[Any],
        search: Search | None = None,
        seed: int = 0,
        steering: Steering = Steering(),  # noqa: B008 (it is frozen)
        needs_floats: bool = False,
    ) -> tuple[Call[Model], Iterable[Any]]:
        """A call with its device chosen, and the same sentences, some of which that has read."""
        survive_fork()
        search = self._search if search is None else self._checked(search)
        seed = whole("seed", seed)
        steering.check(search)
        # A caller's function may hold tensors on `device`, so its job is never moved off that.
        # An encoder is work enough for a GPU, however short the text.
        if self._runtime.spare is None or steering.has_functions or self._has_encoder:
            runtime = self._runtime.for_job(0, 0)
        else:
            sentences, runtime = route(sentences, self._runtime, self._workload(search))
        runtime = runtime.with_float64() if needs_floats else runtime
        return Call(self._models.on(runtime), runtime, search, seed, steering), sentences

    def _whole_call(
        self, sentences: Iterable[Any], **given: Iterable[Any] | None
    ) -> tuple[Call[Model], Group]:
        """A call on `device` itself, and all its sentences as one group, as a problem needs."""
        survive_fork()
        runtime = self._runtime.for_job(0, 0).with_float64()
        groups = list(grouped(sentences, MOST_TOKENS, **given))
        joined = [sentence for group in groups for sentence in group.sentences]
        names = groups[0].given if groups else ()
        entries = {name: [x for group in groups for x in group.given[name]] for name in names}
        call = Call(self._models.on(runtime), runtime, self._search, 0, Steering())
        return call, Group(joined, range(len(joined)), entries)

    def _run(
        self,
        call: Call[Model],
        groups: Iterator[Group],
        work: Callable[[Call[Model], Any], Iterable[Result]],
    ) -> list[Result]:
        """What `work` makes of each encoded group, joined. It gives one result a sentence."""

        def done(group: Group, runtime: Runtime) -> list[Result]:
            own = replace(call, runtime=runtime)
            return list(work(own, group.encoded or self._encode(own, group)))

        if call.steering.has_functions:  # They run on the caller's thread.
            parts = (
                part for one in groups for part in halving(done, one, call.runtime, Group.halves)
            )
            return list(chain.from_iterable(parts))
        if call.runtime.device.type == "cuda":  # The caller encodes while the device works.
            groups = (group._replace(encoded=self._encode(call, group)) for group in groups)
        return list(chain.from_iterable(overlapped(done, groups, call.runtime, Group.halves)))

    def _check_tags(self, call: Call[Model], known: Iterable[str], least_kinds: int = 1) -> None:
        """Warn the user's code if the input's parts of speech seem to be of another tag set."""
        if self._has_encoder:  # It reads only the words.
            return
        subject = f"the input's part-of-speech tags are unknown to the {self._name}"
        remedy = "give it bare words or the tags that it was trained on, or train it on these"
        counts = sum(call.tags, Counter[str]())
        if complaint := mismatch(counts, set(known), INPUT_SHARE, subject, remedy, least_kinds):
            warnings.warn(complaint, stacklevel=4)
