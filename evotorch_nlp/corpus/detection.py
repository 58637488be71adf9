"""Tell a file's format from its extension and its first lines."""

import os
import re
import warnings
from collections.abc import Sequence
from itertools import islice

from .files.compression import split_suffix
from .formats import conllu, ptb, tables, vertical
from .formats.columns import DOCUMENT_MARKER, columns_of, split_row, word_lines
from .formats.inline import SLASH
from .formats.records import JSON_FORMATS, RECORD_FORMATS, Names
from .formats.registry import FORMATS
from .iob import is_label
from .options import Reading
from .sentence import InputError, InputWarning
from .tagsets import FAMILIAR

EXTENSIONS = {
    ".conllu": "conllu",
    ".conllup": "conllup",
    ".cupt": "conllup",
    ".conll": "conll",
    ".vrt": "vertical",
    ".vert": "vertical",
    ".ptb": "ptb",
    ".psd": "ptb",
    ".mrg": "ptb",
    ".tagged": "tagged",
    ".tokens": "tokens",
    ".tok": "tokens",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "json",
    ".csv": "csv",
    ".tsv": "tsv",
    **dict.fromkeys([".parquet", ".parq", ".pq"], "parquet"),
    **dict.fromkeys([".arrow", ".feather", ".ipc"], "arrow"),
    **dict.fromkeys([".html", ".htm"], "html"),
    **dict.fromkeys([".xml", ".tei", ".xhtml"], "xml"),
}

_MARKS = (SLASH, "_", "|")
_CONLLU_ROW = re.compile(r"[01](?:[-.][0-9]+)?\s")
_CONLLU_COMMENT = re.compile(r"^# ?(?:sent_id|text) ?=", re.MULTILINE)
_JSON = re.compile(r'\s*+(?:\[\s*+)?(?:(?:\{\s*+\}|null)[\s,]*+)*+\{\s*+"(?:[^"\\\n]|\\.)*+"\s*+:')
_TAG = re.compile(r"(?!\d+$)\S{1,24}")
_DETACHED = re.compile(r" [.,](?= |$)|\w [!?]$", re.MULTILINE)
_ATTACHED = re.compile(r"[^\W\d]{2},(?= |$)|[^\W\d]{3}[.!?]$|\b[a-z]{4,}\. [A-Z]", re.MULTILINE)


def format_of_name(name: str) -> str | None:
    return EXTENSIONS.get(os.path.splitext(split_suffix(name)[0])[1].lower())


def extension_of(format: str) -> str:
    """The usual one, or else that of plain text."""
    return next((name for name, known in EXTENSIONS.items() if known == format), ".txt")


def detect_records(name: str, head: str, field: str) -> str | None:
    """The format of a file of records with their text in `field`, or None for any other file."""
    named = format_of_name(name)
    if named and named not in RECORD_FORMATS:
        return None
    if named in JSON_FORMATS or _JSON.match(head):
        return "json" if named == "json" else "jsonl"
    table = tables.find_header(head, named or "csv", field)
    found = table and ("tsv" if table.delimiter == "\t" else "csv")
    if named == "csv" or (found and field != Names().text):
        return found or named
    is_first = table is not None and "\n" not in head[: table.start].strip()
    with warnings.catch_warnings(action="ignore"):  # The caller asks again.
        has_columns = detect(name, head) in ("conll", "conllu", "vertical")
    if has_columns and not (named and is_first):
        return None
    if named or not (table and is_first):
        return found or named
    # Prose can have the word between commas, but not in a table's regular shape.
    rows = islice(tables.rows(head[table.start :], table.delimiter, len(table.columns)), 5)
    widths = {len(cells or ()) for cells, _ in rows if cells != [""]}
    is_tidy = f"{table.delimiter} " not in head[: table.start] and len(table.columns) > 1
    return found if is_tidy and widths == {len(table.columns)} else None


def detect(name: str, head: str, needs_tags: bool = False, reading: Reading | None = None) -> str:
    """The format of a file that starts with `head`.

    Text is the answer wherever the evidence for another format is thin. With `needs_tags` the
    file is known not to be prose, so less evidence is asked.
    """
    reading, filled = reading or Reading(), _filled(head)
    row = next((line for line in filled if not line.startswith("#")), "")
    is_numbered = bool(_CONLLU_ROW.match(row))
    is_commented = is_numbered and bool(_CONLLU_COMMENT.search("\n".join(filled)))
    if conllu.declared(head) or (is_numbered and _is_conllu_row(row, is_commented)):
        return "conllu"
    if (named := format_of_name(name)) in FORMATS:
        return str(named)
    if ptb.looks_like(head):
        return "ptb"
    if vertical.looks_like(head):
        return "vertical"
    items = " ".join(filled).split()
    if reading.separator and _is_tagged(items, reading.separator, lenient=True):
        return "tagged"
    if _is_tagged(items, SLASH, needs_tags):
        return "tagged"
    if _is_conll(name, head, needs_tags, reading):
        return "conll"
    if any(_is_tagged(items, mark, needs_tags) for mark in _MARKS[1:]):
        return "tagged"
    if is_commented:
        return "conllu"
    return "tokens" if _is_tokens(filled) else "text"


def _filled(head: str) -> list[str]:
    return list(filter(None, map(str.strip, head.split("\n")[:400])))


def separator_of(head: str, source: str, given: str | None, is_binding: bool) -> str:
    """The mark between words and tags. One that is not binding may be meant for the output."""
    items = " ".join(_filled(head)).split()
    if given and (is_binding or _is_tagged(items, given, lenient=True)):
        return given
    tags = {mark: _tags_behind(mark, items) for mark in _MARKS}
    most = max(map(len, tags.values()))
    best = [mark for mark in _MARKS if len(tags[mark]) == most]
    if len(best) == 1 or not most:
        return best[0]
    # In "and/or_CC" a word goes on behind the slash, and in "Hund/N_NN" a tag does.
    sure = [mark for mark in best if FAMILIAR.issuperset(tags[mark])]
    others = (tag for mark in best if mark not in sure for tag in tags[mark])
    if sure and (sure[0] == SLASH or not all(tag[0].isupper() for tag in others)):
        return sure[0]
    problem = f"could be word{best[0]}TAG or word{best[1]}TAG"
    if best[0] != SLASH:
        raise InputError(source, 0, f"{problem}; name the mark with --separator")
    message = f"{source} {problem}, and is read as the first; if that is wrong, give --separator"
    warnings.warn(message, InputWarning, stacklevel=1)
    return SLASH


def _is_tokens(lines: Sequence[str]) -> bool:
    """Whether punctuation stands apart from words, on lines short enough to be sentences."""
    sample = "\n".join(lines)
    detached = len(_DETACHED.findall(sample))
    return (
        detached > 5 * len(_ATTACHED.findall(sample))
        and 4 * detached >= len(lines)
        and len(sample) < 5000 * len(lines)
    )


def _is_conllu_row(row: str, is_commented: bool) -> bool:
    items = row.split()
    if row.count("\t") == 9 or (len(items) >= 8 and "_" in items[2:]):
        return True
    return is_commented and len(split_row(row)) >= 8 and not any(map(is_label, items[2:]))


def _tags_behind(mark: str, items: Sequence[str]) -> list[str]:
    parts = (item.rpartition(mark) for item in items if mark != SLASH or "://" not in item)
    return [tag for word, _, tag in parts if word and tag]


def _is_tagged(items: Sequence[str], mark: str, lenient: bool) -> bool:
    tags = _tags_behind(mark, items)
    if lenient:
        return 2 * len(tags) > len(items)
    if mark != SLASH and not "".join(tags).isupper():  # Names such as log_in are no tagged words.
        familiar = [tag for tag in map(str.upper, tags) if tag in FAMILIAR]
        if 3 * sum(tag[0].islower() for tag in tags) > len(tags) and (
            2 * len(familiar) < len(tags) or set(familiar) <= {"IN", "TO", "AT", "X", "NUM"}
        ):
            return False
    if len(tags) > 2:  # The original Brown files have lower-case tags.
        tags = [tag.upper() for tag in tags]
    return 5 * len(tags) >= 3 * len(items) and _are_tags(tags)


def _is_conll(name: str, head: str, lenient: bool, reading: Reading) -> bool:
    columns = columns_of(head, Reading(comments=reading.comments))
    rows = [split_row(line) for line in word_lines(head, reading.comments) if line]
    full = [row for row in rows if len(row) == columns.width]
    if len(full) < (0.5 if lenient else 0.7) * len(rows):
        return False
    if head.lstrip().startswith(DOCUMENT_MARKER) and columns.width < 2:
        return True
    column = min(reading.tag_column or columns.tag + 1, columns.width) - 1
    if column <= columns.word:
        return False
    tags = [row[column] for row in full]
    upper = "".join(tags).isupper()
    if lenient:
        return columns.has_tabs or upper or _are_tags(tags)
    is_marked = head.lstrip().startswith(DOCUMENT_MARKER)
    for cells in islice(zip(*full, strict=True), columns.word + 1, None):
        if all(map(is_label, cells)):
            is_sure = any(cell[2:3].isalpha() for cell in cells)
            if is_marked or (columns.has_tabs + (len(rows) > 1) + is_sure) > 1:
                return True
    is_shaped = columns.has_tabs or (upper and (is_marked or len(rows) > 1))
    if not (is_shaped and _are_tags(tags)):
        return False
    if not (
        is_marked or reading.tag_column or 2 * sum(map(FAMILIAR.__contains__, tags)) > len(tags)
    ):
        message = f"{name} is read as a word and its tag on each line, and column {column + 1} as"
        remedy = "the tags, which may be replaced; if it is prose, give --from text or --from lines"
        warnings.warn(f"{message} {remedy}", InputWarning, stacklevel=1)
    return True


def _are_tags(tags: Sequence[str]) -> bool:
    """Whether these are familiar tags, or a small set of short labels used over and over."""
    if not tags or 10 * sum(not _TAG.fullmatch(tag) for tag in tags) > len(tags):
        return False
    if 3 * sum(tag in FAMILIAR for tag in tags) >= len(tags):
        return True
    return len(tags) >= 20 and 4 <= len(set(tags)) <= len(tags) // 2
