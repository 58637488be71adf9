"""What every task shares: the one way from a table to its columns, and the adapter for lists."""

import sys
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Generic

import numpy as np

from .corpus.tagsets import INPUT_SHARE, mismatch
from .evolve.problems.checks import whole
from .evolve.search import Search
from .foreign import LanguageWatch
from .runtime.callers import warn_caller
from .runtime.choice import Runtime, survive_fork
from .runtime.devices import Result, halving
from .runtime.jobs import Choices
from .runtime.overlap import overlapped
from .runtime.routing import Workload, route
from .steering import Steering
from .storage import Config
from .stored_model import Model, StoredModel
from .table.arrays import Array
from .table.columns import MISSING, Column
from .table.lists import from_tokens, from_words, groups
from .table.table import CONFIDENCE, FAULT, FORM, Table

MOST_TOKENS = 1 << 17
"""The most tokens in a group, however little memory each takes."""
NUMBER, START = "number", "start"
"""The fields with each sentence's place in the call's input, and with a caller's start for it."""

_UNSTEERED = Steering()


@dataclass(frozen=True)
class Call(Generic[Model]):
    """The checked arguments of one call, with the model on the device that will do the work."""

    model: Model
    runtime: Runtime
    search: Search
    seed: int
    steering: Steering = _UNSTEERED
    confidence: bool = False
    """Whether the result is to say how sure it is."""
    tagger: "Task[Any] | None" = None
    """The model that gives the tags that the input lacks, in place of the task's own tagger."""
    choices: Choices | None = None
    """The devices of the job that this call belongs to."""


class Task(StoredModel[Model]):
    """A model that adds columns to a table.

    `_predict` is its one way in, for one batch. `_annotate` takes a table of any size that way, and
    `_analyse` takes Python lists.
    """

    _tag_column: str | None = None
    """The column for the tags that its input may have. None if it takes only words."""
    _known_tags: Sequence[str] = ()
    """The tags that it reads. With none, it needs only the words."""
    _least_unknown = 1
    """The fewest kinds of unknown tag that suggest that the input has another tag set."""

    @property
    def _needs(self) -> tuple[str, ...]:
        """The columns that it reads. It fills in those tags that are missing."""
        return (FORM, self._tag_column) if self._tag_column and self._known_tags else (FORM,)

    @property
    @abstractmethod
    def _gives(self) -> tuple[str, ...]:
        """The columns that it adds."""

    @abstractmethod
    def _predict(self, call: Call[Model], table: Table) -> Table:
        """One of `_batches`, with the columns that the task gives."""

    @abstractmethod
    def _results(self, call: Call[Model], table: Table) -> Iterable[Any]:
        """Each sentence of what `_predict` gave, as a caller gets it."""

    @abstractmethod
    def _group_size(self, call: Call[Model], has_starts: bool) -> int:
        """How many tokens it takes at a time."""

    @abstractmethod
    def _workload(self, search: Search) -> Workload:
        """What decides whether "auto" takes a GPU for a job with this search."""

    @staticmethod
    def _bundled_tagger(config: Config) -> str | None:
        """The name of `_tagger`, if that is a bundled model."""
        return None

    @property
    def _tagger(self) -> "Task[Any] | None":
        """What gives the tags that its input lacks."""
        return None

    def _completed(self, call: Call[Model], table: Table) -> Table:
        """The table with every column that the task needs."""
        column = self._tag_column
        if column is None or not table.lacks(column).any():
            return table
        if (tagger := call.tagger or self._tagger) is None:
            return table
        tags = completed_tags(table, column, tagger, None, call.seed, call.choices)
        return table.with_columns({column: tags})

    def _prepared(self, call: Call[Model], table: Table) -> Table:
        """A group, after the work that is done on all of it before it is cut into batches."""
        return self._completed(call, table)

    def _batches(self, call: Call[Model], table: Table) -> Iterable[Table]:
        """A prepared group's sentences, in the batches that `_predict` takes, in any order."""
        return [table]

    def _annotate(
        self, table: Table, search: Search | None = None, seed: int = 0, **options: Any
    ) -> Table:
        """The table with the columns that the task needs and gives. `options` are a `Call`'s."""
        if not len(table):  # One sentence without words shows what the columns are.
            found = self._annotate(self._table([[]]), search, seed, **options).take(slice(0, 0))
            return table.with_columns(found.columns).with_fields(found.fields)
        call, _ = self._call(_sizes(table), search, seed, **options)
        given = table.only(self._needs)
        if self._tag_column:
            given = given.with_columns({self._tag_column: table.column(self._tag_column)})
        given = self._completed(call, given).with_fields({NUMBER: np.arange(len(table))})
        kept = (*self._needs[1:], *self._gives, CONFIDENCE, FAULT)

        def work(call: Call[Model], batch: Table) -> Table:
            return self._predict(call, batch).only(kept)

        size = min(self._group_size(call, False), MOST_TOKENS)
        parts, order = self._run(call, given.groups(size), work)
        found = Table.joined(parts) if order is None else Table.joined(parts).take(order)
        columns = {**given.columns, **found.columns}
        return table.with_columns(columns).with_fields(found.fields)

    def _analyse(
        self, call: Call[Model], sentences: Iterable[Any], **given: Iterable[Any] | None
    ) -> list[Any]:
        """The result of each sentence of a caller's. `given` have an entry for each sentence."""
        return self._for_each(call, sentences, self._analysed, **given)

    def _analysed(self, call: Call[Model], batch: Table) -> Iterable[Any]:
        return self._results(call, self._predict(call, batch))

    def _for_each(
        self,
        call: Call[Model],
        sentences: Iterable[Any],
        work: Callable[[Call[Model], Table], Iterable[Result]],
        **given: Iterable[Any] | None,
    ) -> list[Result]:
        """What `work` makes of each sentence. It gets batches, which have `given` as fields."""
        size = min(self._group_size(call, given.get(START) is not None), MOST_TOKENS)
        tables = self._tables(sentences, size, given)
        parts, order = self._run(call, tables, lambda *batch: list(work(*batch)))
        results = list(chain.from_iterable(parts))
        return results if order is None else list(map(results.__getitem__, order.tolist()))

    def _table(self, sentences: Sequence[Sequence[Any]]) -> Table:
        column = self._tag_column
        return from_tokens(sentences, column) if column else from_words(sentences)

    def _tables(
        self, sentences: Iterable[Any], size: int, given: dict[str, Iterable[Any] | None]
    ) -> Iterator[Table]:
        """Consecutive sentences, about `size` tokens at a time, with their entries of `given`."""
        lists = {name: iter(entries) for name, entries in given.items() if entries is not None}
        done, language = 0, LanguageWatch()
        for group in groups(sentences, size):
            fields: dict[str, Any] = {
                name: _entries(name, lists[name], len(group), done) for name in lists
            }
            fields[NUMBER] = np.arange(done, done + len(group))
            table = self._table(group).with_fields(fields)
            if self._is_english:
                language.look_at(table)
            yield table
            done += len(group)
        for name, rest in lists.items():
            for _ in rest:
                raise ValueError(f"{name} has more entries than the {done} sentences")

    def _call(
        self,
        sentences: Iterable[Any],
        search: Search | None = None,
        seed: int = 0,
        steering: Steering = _UNSTEERED,
        *,
        needs_floats: bool = False,
        confidence: bool = False,
        tagger: "Task[Any] | None" = None,
        choices: Choices | None = None,
        sharers: int = 1,
    ) -> tuple[Call[Model], Iterable[Any]]:
        """A call with its device chosen, and the same sentences, some of which that has read.

        `sharers` is the number of calls that run at once, and divide the threads among them.
        """
        survive_fork()
        search = self._search if search is None else self._checked(search)
        seed, choices = whole("seed", seed), choices or Choices()
        steering.check(search)
        # A caller's function may hold tensors on `device`, so its job is never moved off that.
        # An encoder is work enough for a GPU, however short the text.
        if self._runtime.spare is None or steering.has_functions or self._has_encoder:
            runtime = self._runtime.for_job(0, 0)
        else:
            sentences, runtime = route(sentences, self._runtime, self._workload(search), choices)
        runtime = runtime.with_float64() if needs_floats or confidence else runtime
        model = self._models.on(runtime)
        runtime = runtime if sharers == 1 else replace(runtime, sharers=sharers)
        return Call(model, runtime, search, seed, steering, confidence, tagger, choices), sentences

    def _whole_call(
        self, sentences: Iterable[Any], **given: Iterable[Any] | None
    ) -> tuple[Call[Model], Table]:
        """A call on `device` itself, and all its sentences as one group, as a problem needs."""
        survive_fork()
        runtime = self._runtime.for_job(0, 0).with_float64()
        call = Call(self._models.on(runtime), runtime, self._search, 0)
        tables = list(self._tables(sentences, sys.maxsize, given))
        empty = self._table([]).with_fields({NUMBER: np.arange(0)})
        table = self._prepared(call, tables[0] if tables else empty)
        self._check_tags(self._tag_counts(table))
        return call, table

    def _run(
        self,
        call: Call[Model],
        groups: Iterable[Table],
        work: Callable[[Call[Model], Table], Result],
    ) -> tuple[list[Result], Array | None]:
        """What `work` makes of each batch of some groups. A few batches run at once.

        The second result puts the batches' sentences back in the input's order, if they left it.
        """
        seen = Counter[str]()

        def batches() -> Iterator[Table]:
            for group in groups:
                prepared = self._prepared(call, group)
                seen.update(self._tag_counts(prepared))
                yield from self._batches(call, prepared)

        def done(batch: Table, runtime: Runtime) -> tuple[Result, Array]:
            return work(replace(call, runtime=runtime), batch), batch.fields[NUMBER]

        if call.steering.has_functions:  # They run on the caller's thread.
            parts = [x for one in batches() for x in halving(done, one, call.runtime, Table.halves)]
        else:
            parts = list(overlapped(done, batches(), call.runtime, Table.halves))
        self._check_tags(seen)
        numbers = np.concatenate([np.arange(0), *(own for _, own in parts)])
        is_ordered = (numbers[1:] > numbers[:-1]).all()
        return [result for result, _ in parts], None if is_ordered else numbers.argsort()

    def _tag_counts(self, table: Table) -> dict[str, int]:
        """How often the words have each tag. An encoder reads no tags, so any will do for it."""
        if self._has_encoder or not (self._tag_column and self._known_tags):
            return {}
        tags = table.without_blanks().columns[self._tag_column]
        uses = np.bincount(tags.ids + 1)[1:].tolist()
        return {name: n for name, n in zip(tags.names.tolist(), uses, strict=False) if n}

    def _check_tags(self, counts: dict[str, int]) -> None:
        """Warn if the input's parts of speech seem to be of another tag set than the model's."""
        subject = f"the input's part-of-speech tags are unknown to the {self._name}"
        remedy = "give it bare words or the tags that it was trained on, or train it on these"
        known, least = set(self._known_tags), self._least_unknown
        if complaint := mismatch(Counter(counts), known, INPUT_SHARE, subject, remedy, least):
            warn_caller(complaint)


def completed_tags(
    table: Table,
    column: str,
    tagger: Task[Any],
    search: Search | None,
    seed: int,
    choices: Choices | None,
) -> Column:
    """The table's `column` of tags, with the tagger's wherever it has none."""
    bare, own = np.flatnonzero(table.lacks(column)), table.column(column)
    if not len(bare):
        return own
    part = table if len(bare) == len(table) else table.only([FORM]).take(bare)
    found = tagger._annotate(part, search, seed, choices=choices).columns[tagger._gives[0]]
    ids = np.full(table.tokens, MISSING, np.int32)
    ids[table.tokens_of(bare)] = found.ids
    return own.otherwise(Column(ids, found.names))


def _sizes(table: Table) -> Iterator[range]:
    """A stand-in for each sentence, of which the choice of a device needs only the length."""
    for length in table.lengths:
        yield range(length)


def _entries(name: str, entries: Iterator[Any], count: int, before: int) -> list[Any]:
    taken = [entry for _, entry in zip(range(count), entries, strict=False)]
    if len(taken) < count:
        raise ValueError(
            f"{name} has {before + len(taken)} entries, but there are more sentences: "
            "give one for each sentence"
        )
    # An entry is read again if its batch is halved.
    return [list(entry) if isinstance(entry, Iterator) else entry for entry in taken]
