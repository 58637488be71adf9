"""The pipeline: it tokenizes texts, and runs the models that the wanted columns need."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, Any, Self

import torch

from ..atomic import replacing
from ..catalog import chosen_columns
from ..corpus.options import Reading
from ..corpus.tokenizer.words import abbreviation_set
from ..corpus.treebank import Paths
from ..evolve.problems.checks import whole
from ..morphology.word_list import Lemmas, word_list
from ..runtime.callers import warn_caller
from ..runtime.choice import Runtime, survive_fork
from ..runtime.devices import Result
from ..runtime.overlap import overlapped
from ..scoring.encoder.files import Encoder, full_name
from ..scoring.encoder.precision import FULL
from ..table.table import FAULT, Table
from .documents import Document, documents
from .files import TOKENIZER, ModelFile, at_precision, model_files, packed
from .items import Items, batches
from .models import Models
from .results import as_arrow
from .training import train

if TYPE_CHECKING:
    import pyarrow as pa

Columns = str | Iterable[str] | None

_BATCH_CHARACTERS = 1 << 19
_ENCODER_CHARACTERS = 1 << 15
_FIRST_BATCHES = 1 << 10, 1 << 13, 1 << 15
"""`pipe` starts with batches of these sizes, so that a slow source gets its first results soon."""


class Pipeline:
    """Annotates raw text. It does not change once it is open, so threads can share it.

    >>> table = Pipeline.load().annotate(["It rained.", None, "We left."], columns=["xpos"])
    >>> table["document"].to_pylist(), table["xpos"].to_pylist()
    ([0, 0, 0, 2, 2, 2], ['PRP', 'VBD', '.', 'PRP', 'VBD', '.'])
    """

    def __init__(self) -> None:
        raise TypeError("make a pipeline with Pipeline.load() or Pipeline.train(treebank)")

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "en",
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        encoder: Encoder | None = None,
        precision: str = "full",
    ) -> Self:
        """Open "en", "en-large", "pt", or a file that `save` wrote. A tagger gives one column.

        `encoder` is a folder or a name at which to find the model's encoder, in place of its own.
        With `precision="fast"`, an encoder multiplies in fewer bits where the hardware gains by it.
        """
        files = at_precision(model_files(model), precision)
        return cls._of(str(model), files, device, backend, encoder)

    @classmethod
    def _of(
        cls,
        name: str,
        files: dict[str, ModelFile],
        device: str | torch.device,
        backend: str,
        encoder: Encoder | None = None,
    ) -> Self:
        opened, place = cls.__new__(cls), None if encoder is None else full_name(encoder)
        state = {"name": name, "files": files, "device": device, "backend": backend}
        opened.__setstate__(state | {"encoder": place})
        opened._models.member(TOKENIZER)
        for column in chosen_columns(None, opened.columns, name):
            opened._models.task(column)._holding_encoder()
        return opened

    @classmethod
    def train(
        cls,
        treebank: Paths,
        dev: Paths | None = None,
        seed: int = 0,
        *,
        encoder: Encoder | None = None,
        base: "Pipeline | str | os.PathLike[str] | None" = None,
        encoding: str | None = None,
        device: str | torch.device = "auto",
        backend: str = "auto",
        progress: bool | None = None,
    ) -> Self:
        """Learn a tokenizer, and the lemmas, tags, features and trees that a treebank has.

        Args:
            treebank: a file of CoNLL-U, a folder of them, or a list of either.
            dev: held-out CoNLL-U, on which the best epochs are chosen.
            seed: the same seed and data give the same model on the same machine.
            encoder: a pretrained text encoder, which is tuned to give the tags and the arcs.
            base: a pipeline, a bundled one's name, or a file, to go on from.
            encoding: that of the files. By default, it is detected.
            progress: whether to show progress. By default, only on a terminal.
        """
        runtime, seed = Runtime.choose(device, backend), whole("seed", seed)
        if not (base is None or isinstance(base, Pipeline)):
            base = cls.load(base, device, backend)
        own = treebank, dev, seed, runtime, progress, encoder, base._models if base else None
        return cls._of("new model", train(*own, encoding), device, backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all its models as one file. An existing file is replaced only by a complete one."""
        with replacing(path) as file:
            file.write(packed(at_precision(self._models.files, FULL)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._name: str = state["name"]
        self._models = Models(state["files"], state["device"], state["backend"], state["encoder"])

    def __getstate__(self) -> dict[str, Any]:
        place = dict(zip(("device", "backend", "encoder"), self._models.place, strict=True))
        return {"name": self._name, "files": self._models.files, **place}

    def __repr__(self) -> str:
        return f"<Pipeline {self._name}: {', '.join(self.columns)}>"

    @property
    def columns(self) -> list[str]:
        """The columns that can be asked for."""
        return list(self._models.columns)

    @property
    def device(self) -> torch.device:
        return self._models.task(self.columns[0]).device

    @property
    def backend(self) -> str:
        return self._models.task(self.columns[0]).backend

    def annotate(
        self,
        texts: Any,
        columns: Columns = None,
        *,
        nested: bool = False,
        markup: str | None = None,
        abbreviations: Iterable[str] = (),
        lemmas: Lemmas | None = None,
    ) -> "pa.Table":
        """Annotate texts, and return a `pyarrow.Table` with a row for each word.

        It has `document`, `sentence`, `id`, `form`, `start` and `end`, and then `columns`.

        Args:
            texts: an iterable, a pandas or Polars column, or an Arrow array. Each item is a string,
                which is a document, or a list of words, which is a sentence, or null.
            columns: which of `self.columns` to give. By default, all but "chunk".
            nested: give a row for each item instead, in which all but `document` are lists.
            markup: "html" or "xml", to read each string as that. Offsets count in the string.
            abbreviations: more of them for the tokenizer, as in `["Abb."]`.
            lemmas: your own, for words or for (word, UPOS) pairs. They override the learned ones.
        """
        import pyarrow as pa

        names = chosen_columns(columns, self.columns, self._name)

        def convert(items: Items, table: Table) -> Any:
            return as_arrow(table, items.first, names, nested)

        options = names, markup, abbreviations, lemmas, convert
        if parts := list(self._run(texts, (), *options)):
            return pa.Table.from_batches(parts)
        return pa.Table.from_batches(list(self._run([None], (), *options))).slice(0, 0)

    def pipe(
        self,
        texts: Any,
        columns: Columns = None,
        *,
        markup: str | None = None,
        abbreviations: Iterable[str] = (),
        lemmas: Lemmas | None = None,
    ) -> Iterator[Document]:
        """A `Document` for each item, lazily, so they may be endless. See `annotate`."""
        names = chosen_columns(columns, self.columns, self._name)
        found = self._run(
            texts, _FIRST_BATCHES, names, markup, abbreviations, lemmas, lambda *both: both
        )
        parts = (
            documents(table, items.first, names, items.spelled(), self._models)
            for items, table in found
        )
        return chain.from_iterable(chain.from_iterable(parts))

    def _run(
        self,
        texts: Any,
        first_sizes: tuple[int, ...],
        names: tuple[str, ...],
        markup: str | None,
        abbreviations: Iterable[str],
        lemmas: Lemmas | None,
        convert: Callable[[Items, Table], Result],
    ) -> Iterator[Result]:
        """What `convert` makes of each annotated batch. The arguments are checked at once."""
        survive_fork()
        reading = Reading(abbreviations=abbreviation_set(abbreviations), markup=markup)
        own_lemmas = word_list(lemmas, names)
        models, has_encoder = self._models, self._models.has_encoder(names)
        size = _ENCODER_CHARACTERS if has_encoder else _BATCH_CHARACTERS
        jobs = batches(texts, chain(first_sizes, repeat(size)))
        runtime = models.task((names or self.columns)[0])._runtime
        failures: list[Exception] = []

        def read() -> Iterator[Items]:  # The batches under way are given before a failure.
            try:
                yield from jobs
            except Exception as error:
                failures.append(error)

        def work(items: Items, runtime: Runtime) -> Result:
            scanner = models.scanner(None, runtime.sharers)
            table = items.table(reading.abbreviations, reading.markup, scanner)
            table = models.annotate(table, names, None, runtime.sharers, own_lemmas)
            for fault in filter(None, table.fields.get(FAULT, ())):
                warn_caller(fault)
            return convert(items, table)

        def results() -> Iterator[Result]:
            rest = read()
            for items in islice(rest, len(first_sizes)):
                yield work(items, runtime)
            if has_encoder:  # It spreads each batch over the cores by itself.
                yield from (work(items, runtime) for items in rest)
            yield from overlapped(work, rest, runtime)
            if failures:
                raise failures[0]

        return results()
