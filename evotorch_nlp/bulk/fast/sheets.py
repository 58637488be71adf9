"""The content of a sheet, from what a fast reader gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...corpus.formats import tables
from ...table.arrays import offsets_of
from ...table.table import CHUNK, ENDS, FORM, STARTS, Table
from ..job import Job
from ..outline import Outline
from ..pieces import Piece
from ..sheet_writing import write_sheet
from ..sheets import Content, clash, fields_of, sheet_of
from ..tasks import RECORD
from ..writers import unknown_field
from ..written import Written
from .sentences import Prose
from .unsure import require


def write_prose(
    found: Prose, table: Table, outline: Outline, pieces: Sequence[Piece], job: Job
) -> Written:
    """`table` has the columns that the models gave."""
    own = found.tokenized.table.columns
    placed = table.with_columns({STARTS: own[STARTS], ENDS: own[ENDS]})
    rows = pieces[0].rows if outline.headings is None else None
    content = Content(placed, outline, rows, found.texts, lambda: _results(found, table, job))
    sheet = sheet_of(content, job)
    if rows is not None:
        require(not clash((x for x in rows.table.column_names if x != rows.text), sheet.columns))
    for heading in (x for x in outline.headings or () if not x.key):
        fields = fields_of(heading, job)
        require(not clash(fields, sheet.columns))
        require(job.target not in tables.DELIMITERS or not unknown_field(fields, job.columns))
    return write_sheet(sheet, content, job)


def _results(found: Prose, table: Table, job: Job) -> Any:
    """What the plain writer's results are in Arrow."""
    from ..arrow_sheets import results_of

    tags = [table.columns[name] for name in table.columns if name not in (FORM, CHUNK)]
    columns = {"words": found.words, "tags": tags[0]}
    columns |= {"chunks": table.columns[CHUNK]} if CHUNK in table.columns else {}
    if job.per == RECORD:
        places = np.stack([found.tokenized.table.columns[x] for x in (STARTS, ENDS)], 1)
        return results_of(found.documents, table.offsets, places, columns)
    scan, kept = found.tokenized.scan, found.lengths > 0
    begins = scan.starts[found.firsts[kept]].repeat(found.lengths[kept])
    places = np.stack([scan.starts - begins, scan.ends - begins], 1)
    return results_of(np.arange(kept.sum() + 1), offsets_of(found.lengths[kept]), places, columns)
