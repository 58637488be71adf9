"""The models of a pipeline, the columns that each gives, and the order in which they run."""

import threading
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import torch

from .. import storage
from ..corpus.texts import RULES, Scanner
from ..dependencies.core import DependencyCore
from ..foreign import LanguageWatch
from ..morphology.analyser import Analyser
from ..morphology.analyses import ANALYSIS, HINT
from ..morphology.word_list import WordList
from ..runtime.jobs import Choices
from ..table.table import CHUNK, DEPREL, FORM, HEAD, STARTS, XPOS, Table
from ..tagging.core import TaggerCore
from ..task import Task
from ..tokenizing.tokenizer import LearnedTokenizer
from .files import ANALYSER, DEPENDENCIES, TOKENIZER, ModelFile, unpacked

_KINDS: dict[str | None, Any] = {
    ANALYSER: Analyser,
    TOKENIZER: LearnedTokenizer,
    DEPENDENCIES: DependencyCore,
}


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
        self._opening, self._language = threading.Lock(), LanguageWatch()
        if (own := self.files.get("")) and (kind := storage.task_in(own[1])) == "pipeline":
            del self.files[""]
            self.files = unpacked(*own) | self.files
        elif own and kind == DependencyCore._name:
            self.files = {DEPENDENCIES: own}
        elif own:
            task = self._open("")
            self.files, self._opened = {task._gives[0]: own}, {task._gives[0]: task}
        if encoder and not any(storage.encoder_of(data) for _, data in self.files.values()):
            raise ValueError(
                "this pipeline uses no encoder: leave out encoder= (--encoder), or choose en-large"
            )
        analysed = self.analyser.columns if self.analyser else []
        trees = DependencyCore._gives if DEPENDENCIES in self.files else ()
        self.columns = [*analysed, *trees, *(key for key in self.files if key not in _KINDS)]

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
    def analyser(self) -> Analyser | None:
        parser = self.member(DEPENDENCIES)
        return parser.analyser if parser else self.member(ANALYSER)

    @property
    def has_tokenizer(self) -> bool:
        return TOKENIZER in self.files

    @property
    def _is_english(self) -> bool:
        return bool(self.task(self.columns[0])._is_english)

    def task(self, column: str) -> Task[Any]:
        """The model that gives a column."""
        if column in self.files or column in DependencyCore._gives:
            return self.member(column if column in self.files else DEPENDENCIES)
        assert self.analyser is not None
        return (column == XPOS and self.analyser._tagger) or self.analyser

    def scanner(self, choices: Choices | None, sharers: int = 1) -> Scanner:
        """What cuts raw text into words: the learned tokenizer, or else the English rules."""
        own = self.member(TOKENIZER)
        return own.scanner(choices=choices, sharers=sharers) if own else RULES

    def has_encoder(self, columns: Sequence[str]) -> bool:
        return any(self.task(name)._has_encoder for name in self._with_needs(columns))

    def _with_needs(self, columns: Sequence[str]) -> list[str]:
        """These columns, and the tags that a chunker reads."""
        needed = self.task(CHUNK)._needs if CHUNK in columns else ()
        return [name for name in self.columns if name in columns or name in needed]

    def annotate(
        self,
        table: Table,
        columns: Sequence[str],
        choices: Choices | None,
        sharers: int = 1,
        lemmas: WordList | None = None,
    ) -> Table:
        """The table with these columns, and with those that they need. What it has is kept."""
        missing = [name for name in self._with_needs(columns) if name not in table.columns]
        if not self.has_tokenizer and (STARTS in table.columns or self._is_english):
            self._language.look_at(table)
        options: dict[str, Any] = {"choices": choices, "sharers": sharers}
        analyser, tasks = self.analyser, {name: self.task(name) for name in missing}
        if analyser and analyser._tagger and set(missing) - {CHUNK}:
            if HINT not in table.columns:
                tags = analyser._tagger._annotate(table.only([FORM]), **options).columns
                table = table.with_columns(
                    dict.fromkeys((HINT, XPOS), tags[analyser._tagger._gives[0]])
                )
            tasks.pop(XPOS, None)
        if HEAD in tasks or DEPREL in tasks:  # With an encoder, one reading gives the analyses too.
            table = self.member(DEPENDENCIES)._annotate(table, **options)
        elif analyser and analyser in tasks.values() and ANALYSIS not in table.columns:
            table = analyser._annotate(table, **options)
        for name, task in tasks.items():
            if isinstance(task, Analyser):
                table = table.with_columns({name: task.column(table, name, lemmas)})
            elif name not in table.columns:
                table = task._annotate(table, **options)
        return table
