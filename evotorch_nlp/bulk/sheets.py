"""A batch as the rows of a table, here called a sheet: a row for each record, sentence or word.

The document's own fields come first, and then our columns. `text_sheets.py` writes a sheet as JSON
or CSV, and `arrow_sheets.py` as Arrow.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..corpus.formats.records import find_name
from ..table.arrays import Array
from ..table.columns import Column
from ..table.strings import Strings
from ..table.table import CONFIDENCE, ENDS, FORM, IS_JOINED, STARTS, Table
from .job import Job
from .outline import Outline, other_fields
from .pieces import Heading
from .tasks import COLUMNS, RECORD, WORD

if TYPE_CHECKING:
    from ..corpus.formats.arrow import ArrowRows


class Counted(NamedTuple):
    """Numbers that count in the batch. Those of the first `relative` rows are still to be moved."""

    kind: str
    numbers: Array
    relative: int


class Lists(NamedTuple):
    """A list in each row, with a value for each of its words."""

    values: Column | Array


class Results(NamedTuple):
    """The result of `tag`, `chunk` or `parse` for each row: Python's lists, or an Arrow array."""

    values: Any


Values = Column | Array | Counted | Lists | Results


@dataclass
class Content:
    """What a sheet is made from."""

    table: Table
    """The annotated sentences, with STARTS and ENDS, and a document for each heading."""
    outline: Outline
    rows: "ArrowRows | None"
    """The documents' fields, if they came as Arrow and are to stay that."""
    texts: Callable[[], list[str]]
    """Gives the text of each sentence that has words."""
    results: Callable[[], Any]
    """Gives the values of `Results`."""
    origins: Sequence[tuple[str, int]] = ()
    """The file and line of each record, or else of each sentence that has words."""


@dataclass
class Sheet:
    owners: Array
    """[R]: each row's document."""
    lengths: Array
    """[R]: the words in each row's `Lists`."""
    columns: dict[str, Values] = field(default_factory=dict)


def own_name(name: str, job: Job) -> str:
    """What one of our columns is called, so that it leaves the input's fields alone."""
    if job.prefix is not None:
        return job.prefix + name
    while find_name(job.columns, name) is not None:
        name = f"word_{name}"
    return name


def fields_of(heading: Heading, job: Job) -> Mapping[str, Any]:
    """A document's fields, as its rows have them."""
    if heading.key:
        return heading.table_fields
    return heading.fields if job.per == RECORD else other_fields(heading, job)


def clash(fields: Iterable[str], ours: Collection[str]) -> str | None:
    """What to say of a record that has a field by the name of one of our columns."""
    taken = next((name for name in fields if name in ours), None)
    return taken and f"the field {taken!r} is taken; give a --prefix for the new columns"


def sheet_of(content: Content, job: Job) -> Sheet:
    table, outline = content.table, content.outline
    assert table.documents is not None
    lengths = table.lengths[outline.kept]
    found = {x: table.columns[x] for x in table.columns if x not in (FORM, STARTS, ENDS, IS_JOINED)}
    found = dict(sorted(found.items(), key=lambda item: item[0] == CONFIDENCE))
    words: dict[str, Any] = {"id": (table.ranks() + 1).astype(np.int32), "form": table.words}
    words |= {"start": table.columns[STARTS], "end": table.columns[ENDS], **found}
    columns: dict[str, Values] = {}
    if job.per == RECORD:
        rows = np.arange(len(table.documents) - 1)
        sheet = Sheet(rows, np.diff(table.offsets[table.documents]))
        words = {"sentence": outline.sentences.astype(np.int32).repeat(lengths), **words}
    else:
        rows = np.arange(len(lengths)).repeat(lengths if job.per == WORD else 1)
        sheet, going_on = Sheet(outline.owners[rows], lengths), int(outline.may_go_on[rows].sum())
        columns["document"] = Counted("document", outline.documents[rows], len(rows))
        for kind, numbers in ("paragraph", outline.paragraphs), ("sentence", outline.sentences):
            columns[kind] = Counted(kind, numbers.astype(np.int32)[rows], going_on)
    if job.origin:
        columns["file"] = _each([source for source, _ in content.origins])[rows]
        columns["line"] = np.array([line for _, line in content.origins], np.int64)[rows]
    is_result = job.per != WORD and job.kind.result != COLUMNS
    if job.per not in (RECORD, WORD) and is_result:
        columns["start"] = table.columns[STARTS][table.offsets[outline.kept]]
    sheet.columns = {own_name(name, job): values for name, values in columns.items()}
    if job.per not in (RECORD, WORD):
        sheet.columns[job.names.text] = _each(content.texts())
    if is_result:
        sheet.columns[job.names.result] = Results(content.results())
    else:
        for name, values in words.items():
            sheet.columns[own_name(name, job)] = values if job.per == WORD else Lists(values)
    return sheet


def _each(strings: list[str]) -> Column:
    return Column(np.arange(len(strings), dtype=np.int32), Strings(strings))
