"""The models of a pipeline, by the column that each gives, and the order in which they run."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import torch

from .. import storage
from ..catalog import PIPELINES
from ..runtime.jobs import Choices
from ..scoring.encoder.reader import sharing_readings
from ..table.table import CHUNK, Table
from ..tagging.core import TaggerCore
from ..task import Task

ModelFile = tuple[str, bytes]
"""A model's name and its file's content."""


def model_files(model: Any) -> dict[str, ModelFile]:
    """The files of a bundled pipeline by their columns; or one file, whose column is "" as yet."""
    names = PIPELINES[model] if isinstance(model, str) and model in PIPELINES else {"": model}
    return {key: (str(x), storage.locate(x, PIPELINES).read_bytes()) for key, x in names.items()}


class Models:
    """Each is opened when it is first needed. Threads can share them."""

    def __init__(
        self,
        files: Mapping[str, ModelFile],
        device: str | torch.device,
        backend: str,
        encoder: str | None,
    ) -> None:
        self.files, self.place = dict(files), (device, backend, encoder)
        self._opened: dict[str, Task[Any]] = {}
        self._opening = threading.Lock()
        if "" in self.files:
            task = self._open("")
            self.files, self._opened = {task._gives[0]: self.files[""]}, {task._gives[0]: task}
        if encoder and not any(storage.encoder_of(data) for _, data in self.files.values()):
            raise ValueError(
                "this pipeline uses no encoder: leave out encoder= (--encoder), or choose en-large"
            )

    def _open(self, column: str) -> Task[Any]:
        (name, data), (device, backend, encoder) = self.files[column], self.place
        task, kind = storage.task_in(data), TaggerCore
        if task == "parser":
            raise ValueError(
                f"'{name}' holds a parser, whose trees are no column: use Parser, or parse"
            )
        if task == "chunker":  # It imports NLTK, which is slow.
            kind = import_module("..chunking", __package__).Chunker
        return kind._open(
            data, name, device, backend, encoder if storage.encoder_of(data) else None
        )

    def task(self, column: str) -> Task[Any]:
        with self._opening:
            if column not in self._opened:
                self._opened[column] = self._open(column)
            return self._opened[column]

    def order(self, columns: Sequence[str]) -> list[str]:
        """The columns that are made for these, each after those that its model reads."""
        needed = (x for name in columns for x in (*self.task(name)._needs[1:], name))
        return [name for name in dict.fromkeys(needed) if name in self.files]

    def has_encoder(self, columns: Sequence[str]) -> bool:
        return any(self.task(name)._has_encoder for name in self.order(columns))

    def annotate(
        self, table: Table, columns: Sequence[str], choices: Choices | None, sharers: int = 1
    ) -> Table:
        """The table with these columns, and with those that they need. What it has is kept."""
        missing = [name for name in self.order(columns) if name not in table.columns]
        is_shared = sum(self.task(name)._has_encoder for name in missing) > 1
        with sharing_readings() if is_shared else nullcontext():
            for name in missing:
                table = self.task(name)._annotate(table, choices=choices, sharers=sharers)
        return table

    def with_chunks(self, table: Table) -> Table:
        if CHUNK not in self.files:
            raise ValueError(
                "noun phrases need the column chunk, and this pipeline has only "
                f"{', '.join(self.files)}: load en or en-large"
            )
        return self.annotate(table, [CHUNK], None)
