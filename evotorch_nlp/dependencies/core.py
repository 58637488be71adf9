"""The dependency parser as a task, without NLTK. A pipeline holds one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import repeat
from typing import Any, Self

import numpy as np
import torch

from .. import storage
from ..corpus.treebank import UNSET, Arc, Parsed, Row
from ..evolve.search import Search
from ..morphology.analyser import ENCODER_WORDS, Analyser
from ..morphology.analyses import ANALYSIS, HINT
from ..runtime.routing import Workload
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.reader import sharing_readings
from ..shapes import reporting_damage, require
from ..storage import PRETRAINED, Config, Tensors
from ..table.arrays import Array
from ..table.columns import Column
from ..table.strings import Strings
from ..table.table import CONFIDENCE, DEPREL, FAULT, FORM, HEAD, Table
from ..task import NUMBER, START, Call, Task
from . import searching
from .model import ArcModel
from .parts import MOST_WORDS, Parts, warnings_for
from .searching import Found
from .shapes import dependency_shapes
from .space import MOST_CELLS, STEERED_CELLS, ArcSpace, Trees, buckets

MEMBER = "dependencies"
"""Its name among the models of a pipeline's file."""
ADAPTERS = "scorer.adapters"
"""With an encoder, these tensors are stored once, for the parser and its analyser."""

_WORDS = 1 << 15


class DependencyCore(Task[ArcModel]):
    """It holds an analyser, whose analyses it reads. A given tag is a hint for that."""

    _name = "dependency parser"
    _shapes = staticmethod(dependency_shapes)
    _tag_column = HINT
    _needs = FORM, ANALYSIS
    _gives = HEAD, DEPREL

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> ArcModel:
        return ArcModel(config, tensors, device)

    @classmethod
    def _open(
        cls,
        data: bytes,
        source: str,
        device: str | torch.device,
        backend: str,
        encoder: Encoder | None = None,
    ) -> Self:
        """The file may be a pipeline's."""
        if storage.task_in(data) == "pipeline":
            members = storage.unpack(data, "pipeline", source)[1]
            if MEMBER not in members:
                raise ValueError(
                    f"the pipeline '{source}' has no dependency parser: train one on a treebank "
                    "that has heads"
                )
            data = members[MEMBER].numpy().tobytes()
        return super()._open(data, source, device, backend, encoder)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        data = self._tensors["analyser"].numpy().tobytes()
        with reporting_damage(self._source):
            is_alike = storage.encoder_of(data) == self._config.get(PRETRAINED)
            require(is_alike, "its analyser has another encoder")
        if self._has_encoder:
            config, tensors = storage.unpack(data, Analyser._name, self._source)
            adapters = storage.prefixed(ADAPTERS, storage.section(ADAPTERS, self._tensors))
            data = storage.pack(Analyser._name, config, tensors | adapters)
        self.analyser = Analyser._open(data, self._source, *self._asked, self._encoder_place)
        self.analyser._is_english = self._is_english
        self._names = Strings(self._config["relations"])

    @cached_property
    def _known_tags(self) -> Sequence[str]:  # type: ignore[override]
        return list(self.analyser.hints)

    @property
    def relations(self) -> list[str]:
        """The relations' names. A relation's id is its index."""
        return list(self._config["relations"])

    @property
    def rules(self) -> list[str]:
        """The names of those rules of Universal Dependencies that its treebank obeyed."""
        return list(self._config["rules"])

    def _workload(self, search: Search) -> Workload:
        return Workload(self._name, core_seconds=12e-6, launches=89, checks=ArcModel.checks())

    def _group_size(self, call: Call[ArcModel], has_starts: bool) -> int:
        return ENCODER_WORDS if self._has_encoder else _WORDS

    def _completed(self, call: Call[ArcModel], table: Table) -> Table:
        """An encoder analyses each group as it reads it for the arcs."""
        return table if self._has_encoder else self._analysed_words(call, table)

    def _analysed_words(self, call: Call[ArcModel], table: Table) -> Table:
        if ANALYSIS in table.columns:
            return table
        options = {"choices": call.choices, "sharers": call.runtime.sharers}
        found = self.analyser._annotate(table.only([FORM, HINT]), None, call.seed, **options)
        return table.with_columns({ANALYSIS: found.columns[ANALYSIS]})

    def _prepared(self, call: Call[ArcModel], table: Table) -> Table:
        with sharing_readings() if self._has_encoder else nullcontext():
            table = self._analysed_words(call, table)
            return call.model.read(table, call.runtime)

    def _searches_of(
        self, call: Call[ArcModel], table: Table, parts: Parts
    ) -> Iterator[tuple[Array, ArcSpace, Found]]:
        """Each bucket's parts by their numbers, with its scores and what its search found."""
        is_steered, starts = call.steering.has_functions, table.fields.get(START)
        if is_steered or starts is not None:
            require_whole(table, "a caller's function or start")
        cells = STEERED_CELLS if is_steered or starts else MOST_CELLS
        for rows in buckets(parts.table.lengths, call.runtime, cells):
            space = ArcSpace(call.model, parts.table.take(rows), call.runtime)
            numbers = table.fields[NUMBER][rows] if parts.is_whole else rows
            start = starts and given_trees([starts[row] for row in rows], numbers, space)
            yield rows, space, searching.search(call, space, torch.from_numpy(numbers), start)

    def _predict(self, call: Call[ArcModel], table: Table) -> Table:
        parts = Parts(table)
        found = np.zeros((2, parts.table.tokens), np.int32)
        shares = np.ones(parts.table.tokens)
        for rows, space, own in self._searches_of(call, table, parts):
            tokens = parts.table.tokens_of(rows)
            found[:, tokens] = torch.stack(own.trees)[:, space.mask].numpy()
            if call.confidence:
                shares[tokens] = space.confidence(own.trees)[space.mask].numpy()
        table = self._with_trees(table, parts, *found)
        return (
            table.with_columns({CONFIDENCE: parts.spread(shares, 1)}) if call.confidence else table
        )

    def _with_trees(self, table: Table, parts: Parts, heads: Array, relations: Array) -> Table:
        """The table with the trees of its parts, and with what is to be said of each sentence."""
        heads, ids = parts.joined(heads, relations, self.relations)
        ids = np.where(ids < 0, self.relations.index(self._config["roots"][0]), ids)
        own = {HEAD: heads.astype(np.int32), DEPREL: Column(ids.astype(np.int32), self._names)}
        faults = [None] * len(table) if parts.is_whole else warnings_for(table)
        return table.with_columns(own).with_fields({FAULT: faults})

    def _results(self, call: Call[ArcModel], table: Table) -> Iterable[Any]:
        """Each sentence's rows and arcs, as a treebank has them."""
        return map(Parsed, analysed_rows(table, self.analyser), arcs_in(table))


def require_whole(table: Table, subject: str) -> None:
    """A caller's genes are those of whole sentences, word for word."""
    blanks = table.counts(table.blank) if table.blank is not None else 0
    if len(odd := np.flatnonzero((table.lengths > MOST_WORDS) | (blanks > 0))):
        is_long = table.lengths[odd[0]] > MOST_WORDS
        fault = f"over {MOST_WORDS} words: split it" if is_long else "a blank token: leave that out"
        raise ValueError(
            f"{subject} cannot take sentence {table.fields[NUMBER][odd[0]]}, which has {fault}"
        )


def given_trees(given: Sequence[Any], numbers: Array, space: ArcSpace) -> Trees:
    """From each sentence's pairs of a head and a relation's id, or None for its exact tree."""
    found = torch.stack(space.exact, 2)
    for own, pairs, number, length in zip(found, given, numbers, space.words.lengths, strict=True):
        if pairs is not None:
            if len(pairs) != length:
                raise ValueError(f"start[{number}] has {len(pairs)} arcs for {int(length)} tokens")
            own[:length] = torch.tensor(pairs)
    return Trees(*found.unbind(2))


def analysed_rows(table: Table, analyser: Analyser) -> list[list[Row]]:
    """The rows of a table that has the analyses. A column that the analyser lacks is unset."""
    cells = [
        analyser.column(table, name).tolist() if name in analyser.columns else repeat(UNSET)
        for name in Row._fields[1:]
    ]
    return table.split(list(map(Row, table.words.tolist(), *cells)))


def arcs_in(table: Table) -> list[list[Arc]]:
    return table.split(list(map(Arc, *(table.columns[name].tolist() for name in (HEAD, DEPREL)))))
