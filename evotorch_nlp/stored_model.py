"""A model file, opened on a device: loading, saving, pickling, and its default search."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeVar

import torch

from . import storage
from .atomic import replacing
from .evolve import registry
from .evolve.search import Search
from .runtime.choice import Runtime
from .runtime.devices import Placed
from .runtime.kernel_check import backend_in_use
from .scoring.encoder.files import Encoder, full_name, moved
from .scoring.encoder.precision import FULL, with_precision
from .scoring.encoder.reader import AdaptedEncoder, open_encoder
from .shapes import ANY, Damage, Shapes, reporting_damage, require
from .storage import PRETRAINED, Config, Tensors

Model = TypeVar("Model")


class StoredModel(ABC, Generic[Model]):
    """A model that does not change once it is open, so threads can share it."""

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

    @staticmethod
    @abstractmethod
    def _shapes(shapes: Shapes) -> None:
        """Declare the settings and tensors that `_assemble` and the kernels rely on."""

    @classmethod
    def _check(cls, config: Config, tensors: Tensors) -> Search:
        """Raise `Damage` unless a file's content is as declared. Returns its default search."""
        require(isinstance(config, dict), "it has no settings")
        shapes = Shapes(config, tensors)
        shapes.setting("metadata", lambda notes: isinstance(notes, dict))
        cls._shapes(shapes)
        has_reader = config["fitness"] == "learned" and config.get("scorer", "encoder") == "encoder"
        require(has_reader or PRETRAINED not in config, "it names an encoder that it does not use")
        try:
            return cls._checked(registry.from_json(config["search"]))
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
            raise Damage("its setting search is not valid") from None

    @classmethod
    def _check_held(cls, shapes: Shapes, name: str) -> Config:
        """Declare that another model's tensor `name` is a whole file of this kind."""
        shapes.tensor(name, torch.uint8, ANY)
        try:
            config, tensors = storage.unpack(shapes.values(name, 0, 255).tobytes(), cls._name, "it")
            cls._check(config, tensors)
        except (Damage, ValueError) as error:
            if "upgrade" in str(error):  # A later release wrote it.
                raise
            raise Damage(f"in its {name}, {str(error).partition(':')[0]}") from None
        return config

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._source = state["source"]
        self._config, self._tensors = storage.unpack(state["model"], self._name, self._source)
        with reporting_damage(self._source):
            self._search = self._check(self._config, self._tensors)
        self._asked = state["device"], state["backend"]
        self._runtime = Runtime.choose(*self._asked)
        self._encoder_place: str | None = state.get("encoder")
        self._opened = self._config
        """The config, with the encoder where the caller said that it is."""
        if self._has_encoder:
            described = moved(self._config[PRETRAINED], self._encoder_place)
            self._opened = self._config | {PRETRAINED: described}
        self._models = Placed(partial(self._assemble, self._opened, self._tensors), self._runtime)
        self.metadata: dict[str, str] = dict(self._config["metadata"])
        """Notes that are saved with the model, such as its licence."""
        self._is_english = storage.is_bundled_english(self._tensors)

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
        """The model in a file's bytes. Its encoder is not opened until it is needed."""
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
        precision: str = "full",
    ) -> Self:
        """Open a bundled model by its name, or a file that `save` wrote.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        data = with_precision(storage.locate(model).read_bytes(), precision, model)
        return cls._open(data, str(model), device, backend, encoder)._holding_encoder()

    def _holding_encoder(self) -> Self:
        """Open its encoder now, so that a fault shows at once. The model then finds it open."""
        if self._has_encoder:
            described, device = self._opened[PRETRAINED], self._runtime.for_job(0, 0).device
            tensors = storage.section("scorer", self._tensors)
            self._held = open_encoder(described, tensors, device, self._source, check_files=True)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(with_precision(self._pack(), FULL))

    def with_search(self, search: Search) -> Self:
        """A copy whose default search is `search`. It is saved with the model."""
        data = self._pack(search=registry.to_json(self._checked(search)))
        copy = self._open(data, "copy", *self._asked, self._encoder_place)
        copy._held = self._held
        return copy

    @property
    def fitness_model(self) -> str:
        """The kind of fitness: "learned", or another that `train` takes, or "grammar"."""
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

    @classmethod
    def _checked(cls, search: object) -> Search:
        return registry.checked(search, cls._searches)

    def _search_from_text(self, name: str | None, settings: Mapping[str, str]) -> Search:
        return self._checked(registry.make_search(name, settings, self._search, self._searches))
