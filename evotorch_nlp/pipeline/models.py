"""The models of a pipeline, the columns that each gives, and the order in which they run."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import torch

from .. import storage
from ..corpus.texts import RULES, Scanner
from ..morphology.analyser import Analyser
from ..morphology.word_list import WordList
from ..runtime.jobs import Choices
from ..scoring.encoder.reader import sharing_readings
from ..table.table import CHUNK, LEMMA, Table
from ..tagging.core import TaggerCore
from ..task import Task
from ..tokenizing.tokenizer import LearnedTokenizer
from .files import ANALYSER, TOKENIZER, ModelFile, unpacked

_KINDS: dict[str | None, Any] = {ANALYSER: Analyser, TOKENIZER: LearnedTokenizer}


class Models:
    """Each is opened when it is first needed. Threads can share them.

    A tagger's or a chunker's key in `files` is its column. The key "" stands for a user's file.
    """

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
        if "" in self.files and storage.task_in(self.files[""][1]) == "pipeline":
            self.files = unpacked(*self.files[""])
        elif "" in self.files:
            task = self._open("")
            self.files, self._opened = {task._gives[0]: self.files[""]}, {task._gives[0]: task}
        if encoder and not any(storage.encoder_of(data) for _, data in self.files.values()):
            raise ValueError(
                "this pipeline uses no encoder: leave out encoder= (--encoder), or choose en-large"
            )
        self._givers = {key: key for key in self.files if key not in _KINDS}
        """For each column, the key of its model."""
        if analyser := self._analyser:
            self._givers = dict.fromkeys(analyser.columns, ANALYSER) | self._givers

    def _open(self, key: str) -> Task[Any]:
        (name, data), (device, backend, encoder) = self.files[key], self.place
        task, kind = storage.task_in(data), _KINDS.get(key, TaggerCore)
        if task == "parser":
            raise ValueError(
                f"'{name}' holds a parser, whose trees are no column: use Parser, or parse"
            )
        if task == "chunker" and key not in _KINDS:  # It imports NLTK, which is slow.
            kind = import_module("..chunking", __package__).Chunker
        return kind._open(
            data, name, device, backend, encoder if storage.encoder_of(data) else None
        )

    def member(self, key: str) -> Any:
        """The model under this key, or None if there is none."""
        with self._opening:
            if key in self.files and key not in self._opened:
                self._opened[key] = self._open(key)
            return self._opened.get(key)

    @property
    def _analyser(self) -> Analyser | None:
        return self.member(ANALYSER)

    @property
    def columns(self) -> list[str]:
        return list(self._givers)

    @property
    def has_tokenizer(self) -> bool:
        return TOKENIZER in self.files

    def task(self, column: str) -> Task[Any]:
        return self.member(self._givers[column])

    def scanner(self, choices: Choices | None, sharers: int = 1) -> Scanner:
        """What cuts raw text into words: the learned tokenizer, or else the English rules."""
        own = self.member(TOKENIZER)
        return own.scanner(choices=choices, sharers=sharers) if own else RULES

    def order(self, columns: Sequence[str]) -> list[str]:
        """The columns that are made for these, each after those that its model reads."""
        needed = (x for name in columns for x in (*self.task(name)._needs[1:], name))
        return [name for name in dict.fromkeys(needed) if name in self._givers]

    def has_encoder(self, columns: Sequence[str]) -> bool:
        return any(self.task(name)._has_encoder for name in self.order(columns))

    def annotate(
        self,
        table: Table,
        columns: Sequence[str],
        choices: Choices | None,
        sharers: int = 1,
        lemmas: WordList | None = None,
    ) -> Table:
        """The table with these columns, and with those that they need. What it has is kept."""
        missing = [name for name in self.order(columns) if name not in table.columns]
        tasks = list(map(self.task, missing))
        is_shared = sum(task._has_encoder for task in set(tasks)) > 1
        with sharing_readings() if is_shared else nullcontext():
            for name, task in zip(missing, tasks, strict=True):
                if task._gives[0] not in table.columns:
                    table = task._annotate(table, choices=choices, sharers=sharers)
                if isinstance(task, Analyser):
                    own = task.lemmas(table, lemmas) if name == LEMMA else task.column(table, name)
                    table = table.with_columns({name: own})
        return table

    def with_chunks(self, table: Table) -> Table:
        if CHUNK not in self._givers:
            raise ValueError(
                "noun phrases need the column chunk, and this pipeline has only "
                f"{', '.join(self.columns)}: load en or en-large"
            )
        return self.annotate(table, [CHUNK], None)
