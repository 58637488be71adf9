"""What annotates a run's tables: one task, whichever it is, or a pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..catalog import chosen_columns
from ..corpus.sentence import Sentence
from ..runtime.jobs import Choices
from .annotations import Annotation, annotations, table_of
from .companions import companions, default_tagger, named_tagger
from .job import Job, Stored
from .tasks import TAGGING

if TYPE_CHECKING:
    from ..corpus.texts import Scanner
    from ..evolve.search import Search
    from ..foreign import LanguageWatch
    from ..morphology.word_list import WordList
    from ..pipeline.models import Models
    from ..table.table import Table
    from ..task import Task


class Annotator(ABC):
    """Gives a table the columns that a run writes."""

    @property
    def reads(self) -> dict[str, str]:
        """The columns of tags that it takes from a file, each with its name in CoNLL-U."""
        return {}

    @property
    def gives_tags(self) -> bool:
        return True

    @property
    def scanner(self) -> "Scanner | None":
        """Its own tokenizer, if it has one."""
        return None

    @abstractmethod
    def annotate(self, table: "Table") -> "Table":
        """The words, with the columns to write. A format with room for one tag takes the first."""

    def table_of(self, sentences: Sequence[Sentence], documents: Sequence[int]) -> "Table":
        """The plain readers' sentences, as `annotate` takes them."""
        return table_of(sentences, documents, self.reads, False)

    def __call__(
        self, sentences: Sequence[Sentence], documents: Sequence[int] = ()
    ) -> list[Annotation]:
        """Annotate the plain readers' sentences, for the plain writers.

        `documents` are the table's, if the sentences make up several, as those of records do.
        """
        table = self.annotate(self.table_of(sentences, documents))
        return annotations(table, sentences, self.gives_tags)


@dataclass(frozen=True)
class PipelineAnnotator(Annotator):
    models: "Models"
    columns: tuple[str, ...]
    choices: Choices | None
    lemmas: "WordList | None"

    @property
    def scanner(self) -> "Scanner | None":
        return self.models.scanner(self.choices) if self.models.has_tokenizer else None

    def annotate(self, table: "Table") -> "Table":
        found = self.models.annotate(table, self.columns, self.choices, lemmas=self.lemmas)
        own = table.with_columns({name: found.columns[name] for name in self.columns})
        return own.with_fields(found.fields)


@dataclass(frozen=True)
class TaskAnnotator(Annotator):
    """A task with a run's settings and companions."""

    task: "Task[Any]"
    search: "Search"
    seed: int
    column: str | None = None
    """The column of CoNLL-U for the tags that it gives or reads, if that is not the task's own."""
    confidence: bool = False
    retag: bool = False
    """Whether the input's tags are ignored."""
    tagger: "Task[Any] | None" = None
    """The model that tags bare words in place of the task's own tagger."""
    partners: Sequence["TaskAnnotator"] = ()
    """Taggers that fill in other columns."""
    choices: Choices | None = None

    @classmethod
    def of(
        cls,
        task: "Task[Any]",
        search: "str | Search | None",
        settings: Mapping[str, str],
        seed: int,
        **options: Any,
    ) -> "TaskAnnotator":
        """The search may be given by its name, and `settings` then change it."""
        if search is None or isinstance(search, str):
            return cls(task, task._search_from_text(search, settings), seed, **options)
        return cls(task, task._checked(search), seed, **options)

    @cached_property
    def _language(self) -> "LanguageWatch":
        from ..foreign import LanguageWatch

        return LanguageWatch()

    @property
    def tag_column(self) -> str:
        """The column of CoNLL-U for the tags that it gives or reads."""
        return self.column or self.task._tag_column or self.task._gives[0]

    @property
    def reads(self) -> dict[str, str]:
        if self.task._tag_column is None or self.retag:
            return {}
        others = {partner.tag_column: partner.tag_column for partner in self.partners}
        own = {self.task._tag_column: self.tag_column}
        return own | others | own

    @property
    def gives_tags(self) -> bool:
        return self.task._tag_column is None

    def table_of(self, sentences: Sequence[Sentence], documents: Sequence[int]) -> "Table":
        from ..table.table import PHRASES

        return table_of(sentences, documents, self.reads, PHRASES in self.task._gives)

    def annotate(self, table: "Table") -> "Table":
        from ..scoring.encoder.reader import sharing_readings
        from ..table.table import STARTS

        if self.task._is_english or STARTS in table.columns:  # The tokenizer is English.
            self._language.look_at(table)
        options = {"confidence": self.confidence, "tagger": self.tagger, "choices": self.choices}
        with sharing_readings() if self.partners else nullcontext():
            found = self.task._annotate(table, self.search, self.seed, **options)
            columns = self._named(table, found)
            for partner in self.partners:
                name = partner.tag_column
                tags = partner._filled(table)
                columns[name] = columns[name].otherwise(tags) if name in columns else tags
        return replace(found, columns=columns)

    def _named(self, given: "Table", found: "Table") -> dict[str, Any]:
        """The columns that the task left, with its tags under the name that they are written by."""
        own = self.task._tag_column or self.task._gives[0]
        columns = {x: found.columns[x] for x in found.columns if x == own or x not in self.reads}
        if self.task._tag_column is None:
            tags = {self.tag_column: columns.pop(own)}
        elif self.tagger is None or (other := self.tagger._gives[0]) == own:
            tags = {own: columns.pop(own)}
        else:  # The tagger's tags belong in another column than the file's own.
            is_new, both = given.lacks(own).repeat(given.lengths), columns.pop(own)
            tags = {other: both.where(is_new), own: both.where(~is_new)}
        return columns | tags

    def _filled(self, table: "Table") -> Any:
        """A tagger's column, in which the tags that the table has already are kept."""
        from ..task import completed_tags

        return completed_tags(
            table, self.tag_column, self.task, self.search, self.seed, self.choices
        )


def open_annotator(job: Job, choices: Choices | None = None) -> Annotator | None:
    """None if the job has no model, since its text is only to be split."""
    if job.model is None:
        return None
    if job.members:
        from ..morphology.word_list import word_list
        from ..pipeline.models import Models

        first = Stored.read(job.model)
        files = {column: (model.name, model.data) for column, model in job.members.items()}
        models = Models(files, job.device, job.backend, first.encoder)
        columns = chosen_columns(job.wanted, models.columns, first.name)
        return PipelineAnnotator(models, columns, choices, word_list(job.lemmas, columns))
    named, others = named_tagger(job), companions(job)
    encoder = named.encoder if isinstance(named, Stored) else None
    precision = named.precision if isinstance(named, Stored) else "full"

    def opened(
        model: str | Stored, kind: Any = TAGGING.model_class, place: str | None = None
    ) -> Any:
        return Stored.read(model, place, precision).open(kind, job.device, job.backend)

    task, tagger = opened(job.model, job.kind.model_class), job.tagger
    if own := default_tagger(job):  # The task opens it when it needs it, but not an older file.
        kept = others.pop(own, None)
        tagger = kept if isinstance(kept, Stored) else None
    # A tagger's partner searches as the tagger does.
    shared = (job.search, job.settings) if named is job.model else (None, {})
    partners = [
        TaskAnnotator.of(opened(model, place=encoder), *shared, job.seed, choices=choices)
        for model in others.values()
    ]
    return TaskAnnotator.of(
        *(task, job.search, job.settings, job.seed),
        column=job.column,
        confidence=job.confidence,
        retag=job.retag,
        tagger=None if tagger is None else opened(tagger),
        partners=partners,
        choices=choices,
    )
