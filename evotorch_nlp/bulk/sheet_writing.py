"""Write a batch's content as a sheet, in the job's format of records."""

from ..corpus.formats.records import ARROW_FORMATS
from .job import Job
from .sheets import Content, Sheet
from .written import Written


def write_sheet(sheet: Sheet, content: Content, job: Job) -> Written:
    words, edges = content.table.tokens, content.outline.edges()
    if job.target in ARROW_FORMATS:
        from . import arrow_sheets

        return Written(arrow_sheets.write(sheet, content, job), words, edges)
    from . import text_sheets

    data, header = text_sheets.write(sheet, content.outline.headings or (), job)
    return Written(data, words, edges, header)
