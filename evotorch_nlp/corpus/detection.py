"""Tell a file's format from its extension and its first lines."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from .files.compression import split_suffix
from .formats import ptb, tables
from .formats.conll import DOCUMENT_MARKER, blocks_of, is_numbered, split_row
from .formats.records import RECORD_FORMATS, Names
from .tagsets import FAMILIAR

EXTENSIONS = {
    ".conllu": "conllu",
    ".conll": "conll",
    ".mrg": "ptb",
    ".ptb": "ptb",
    ".tagged": "tagged",
    ".tokens": "tokens",
    ".tok": "tokens",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".csv": "csv",
    ".tsv": "tsv",
}

_CONLLU_ROW = re.compile(r"[01](?:[-.][0-9]+)?\s")
_CONLLU_COMMENT = re.compile(r"^# ?(?:sent_id|text) ?=", re.MULTILINE)
_JSON = re.compile(r'\s*+(?:\[\s*+)?\{\s*+"(?:[^"\\\n]|\\.)*+"\s*+:')
_TAG = re.compile(r"(?!\d+$)\S{1,24}")
_DETACHED = re.compile(r" [.,](?= |$)|\w [!?]$", re.MULTILINE)
_ATTACHED = re.compile(r"[^\W\d]{2},(?= |$)|[^\W\d]{3}[.!?]$|\b[a-z]{4,}\. [A-Z]", re.MULTILINE)


def format_of_name(name: str) -> str | None:
    return EXTENSIONS.get(os.path.splitext(split_suffix(name)[0])[1].lower())


def detect_records(name: str, head: str, field: str) -> str | None:
    """The format of a file of records with their text in `field`, or None for any other file."""
    named = format_of_name(name)
    if named and named not in RECORD_FORMATS:
        return None
    if named == "jsonl" or _JSON.match(head):
        return "jsonl"
    table = tables.find_header(head, named or "csv", field)
    found = table and ("tsv" if table.delimiter == "\t" else "csv")
    if named == "csv" or (found and field != Names().text):
        return found or named
    is_first = table is not None and "\n" not in head[: table.start].strip()
    if detect(name, head) in ("conll", "conllu") and not (named and is_first):
        return None
    if named or not (table and is_first):
        return found or named
    # Prose can have the word between commas, but not in a table's regular shape.
    rows = islice(tables.rows(head[table.start :], table.delimiter, len(table.columns)), 5)
    widths = {len(cells or ()) for cells, _ in rows if cells != [""]}
    is_tidy = f"{table.delimiter} " not in head[: table.start] and len(table.columns) > 1
    return found if is_tidy and widths == {len(table.columns)} else None


def detect(name: str, head: str, needs_tags: bool = False) -> str:
    """The format of a file that starts with `head`.

    Text is the answer wherever the evidence for another format is thin. With `needs_tags` the
    file is known not to be prose, so less evidence is asked.
    """
    lines = [line.strip() for line in head.split("\n")[:400]]
    filled = [line for line in lines if line]
    if _is_conllu(filled):
        return "conllu"
    if (named := format_of_name(name)) and named not in RECORD_FORMATS:
        return named
    if ptb.looks_like(head):
        return "ptb"
    if _is_tagged(filled, needs_tags):
        return "tagged"
    if _is_conll(lines, needs_tags):
        return "conll"
    return "tokens" if _is_tokens(filled) else "text"


def _is_tokens(lines: Sequence[str]) -> bool:
    """Whether punctuation stands apart from words, on lines short enough to be sentences."""
    sample = "\n".join(lines)
    detached = len(_DETACHED.findall(sample))
    return (
        detached > 5 * len(_ATTACHED.findall(sample))
        and 4 * detached >= len(lines)
        and len(sample) < 5000 * len(lines)
    )


def _is_conllu(lines: Sequence[str]) -> bool:
    row = next((line for line in lines if not line.startswith("#")), "")
    if not _CONLLU_ROW.match(row):
        return False
    items = row.split()
    return (
        row.count("\t") == 9
        or (len(items) >= 8 and "_" in items[2:])
        or bool(_CONLLU_COMMENT.search("\n".join(lines)))
    )


def _is_tagged(lines: Sequence[str], lenient: bool) -> bool:
    items = " ".join(lines).split()
    parts = (item.rpartition("/") for item in items if "://" not in item)
    tags = [tag for word, _, tag in parts if word and tag]
    if lenient:
        return 2 * len(tags) > len(items)
    if len(tags) > 2:  # The original Brown files have lower-case tags.
        tags = [tag.upper() for tag in tags]
    return 5 * len(tags) >= 3 * len(items) and _are_tags(tags)


def _is_conll(lines: Sequence[str], lenient: bool) -> bool:
    rows = [split_row(line) for line in lines if line and not line.startswith(DOCUMENT_MARKER)]
    if not rows:
        return False
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if width < 2 or count < (0.5 if lenient else 0.7) * len(rows):
        return False
    column = 1 + is_numbered(blocks_of("\n".join(lines))[:10])
    tags = [row[column] for row in rows if len(row) == width]
    tabs = 2 * sum("\t" in line for line in lines) > len(rows)
    upper = "".join(tags).isupper()
    if lenient:
        return tabs or upper or _are_tags(tags)
    return (tabs or (upper and len(rows) > 1)) and _are_tags(tags)


def _are_tags(tags: Sequence[str]) -> bool:
    """Whether these are familiar tags, or a small set of short labels used over and over."""
    if not tags or 10 * sum(not _TAG.fullmatch(tag) for tag in tags) > len(tags):
        return False
    if 3 * sum(tag in FAMILIAR for tag in tags) >= len(tags):
        return True
    return len(tags) >= 20 and 4 <= len(set(tags)) <= len(tags) // 2
