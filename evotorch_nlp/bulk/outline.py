"""The documents and paragraphs of a batch: their numbers, and the lines that open and close them.

A worker writes each batch as if it stood alone. `joining.py` mends a document that spans two.
"""

import json
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..corpus.formats import vertical
from ..corpus.formats.conllu import CONLLU_FORMATS
from ..corpus.formats.records import find_name, to_json
from ..corpus.formats.registry import RAW_FORMATS
from ..corpus.options import MARKUP_FORMATS
from ..table.arrays import Array
from ..table.columns import Column
from ..table.strings import Strings
from .job import Job
from .pieces import Heading
from .written import CLOSERS, OPEN_PARAGRAPH, Edges, encoded

NO_PARAGRAPHS = -1
"""In place of whether a sentence opens one, in a format that has none."""


class Outline:
    """The K sentences that have words, among the S sentences of D documents or parts of them.

    `headings` is None if all the documents are rows of Arrow. Documents are numbered from 0 in the
    batch, and paragraphs and sentences from 0 in their document's part of the batch.
    """

    def __init__(
        self,
        headings: Sequence[Heading] | None,
        documents: Array,
        lengths: Array,
        opens: Array | None,
    ) -> None:
        self.headings, self.kept = headings, np.flatnonzero(lengths)
        self.owners = documents.searchsorted(self.kept, "right") - 1
        """[K]: the index of each sentence's heading."""
        is_new, self._keys = np.ones(len(documents) - 1, np.bool_), list[Any]()
        has_words = np.bincount(self.owners, minlength=len(is_new)).tolist()
        for index, heading in enumerate(headings or ()):
            if heading.key and (not has_words[index] or self._keys[-1:] == [heading.key]):
                is_new[index] = False
            else:  # A record counts even if it has no words.
                self._keys.append(heading.key)
        self._count = int(is_new.sum())
        self.documents = (is_new.cumsum() - 1)[self.owners]
        self._is_first = np.diff(self.documents, prepend=-1) > 0
        self._opens = np.full(len(self.kept), NO_PARAGRAPHS) if opens is None else opens[self.kept]
        self._starts = (self._opens > 0) | self._is_first
        firsts = np.flatnonzero(self._is_first)[self._is_first.cumsum() - 1]
        self.sentences = np.arange(len(self.kept)) - firsts
        self.paragraphs = (paragraphs := self._starts.cumsum()) - paragraphs[firsts]
        self.may_go_on = (self.documents == 0) & any(self._keys[:1])
        """[K]: the sentences of a document that an earlier batch may have begun."""

    def surroundings(self, job: Job) -> tuple[Column, Column]:
        """`[K]` each: what stands before and after each sentence in CoNLL-U or a vertical file."""
        assert self.headings is not None
        firsts = np.flatnonzero(self._is_first)
        lines = [_heading_lines(self.headings[x], job) for x in self.owners[firsts].tolist()]
        before, after = np.zeros((2, len(self.kept)), np.int32)
        before[firsts] = 2 + np.arange(len(firsts))
        if job.target == "vertical":
            is_open = np.array(list(map(bool, lines)), np.bool_)[self._is_first.cumsum() - 1]
            in_paragraph = is_open & (self._opens != NO_PARAGRAPHS)
            before[self._starts & in_paragraph & ~self._is_first] = 1
            marks = in_paragraph[firsts].tolist()
            lines = [x + OPEN_PARAGRAPH * mark for x, mark in zip(lines, marks, strict=True)]
            after += np.roll(self._is_first, -1) & is_open
            after += 2 * (np.roll(self._starts, -1) & in_paragraph)
        return Column(before, Strings(["", OPEN_PARAGRAPH, *lines])), Column(
            after, Strings(CLOSERS)
        )

    def edges(self, surroundings: tuple[Column, Column] | None = None) -> Edges:
        if not (len(self.kept) and any(self._keys)):
            return Edges(self._count)
        first, last = self._keys[0] or (), self._keys[-1] or ()
        counts = int(self.paragraphs[-1]) + 1, int(self.sentences[-1]) + 1
        edges = Edges(self._count, first, last, bool(self._opens[0] > 0), *counts)
        if surroundings is None:
            return edges
        before, after = surroundings
        opening = encoded(before[:1].tolist()[0])
        return edges._replace(opening=len(opening), closers=int(after.ids[-1]))


def other_fields(heading: Heading, job: Job) -> Mapping[str, Any]:
    """A document's fields, without a record's text."""
    name = None if heading.key else find_name(heading.fields, job.names.text)
    return {key: value for key, value in heading.fields.items() if key != name}


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else to_json(value)


def _heading_lines(heading: Heading, job: Job) -> str:
    """A file that keeps its format has its own."""
    fields, is_conllu = other_fields(heading, job), job.target in CONLLU_FORMATS
    if heading.format in (CONLLU_FORMATS if is_conllu else ["vertical"]):
        return ""
    is_shown = heading.format in MARKUP_FORMATS or (heading.format in RAW_FORMATS and not is_conllu)
    if job.is_lone and heading.key and not is_shown:
        return ""
    own = fields.get("id")
    name = _as_text(own) if own is not None else heading.name if heading.key else ""
    name = name * job.has_headings
    if is_conllu:
        shown = "".join(x if x.isprintable() else ascii(x)[1:-1] for x in name).strip()
        shown = unicodedata.normalize("NFC", shown)
        record = f"# record = {json.dumps(fields)}\n" * bool(fields or not heading.key)
        return f"# newdoc id = {shown}\n{record}" if shown else record and f"# newdoc\n{record}"
    if not job.has_headings:
        return ""
    others = (
        (x, _as_text(value)) for x, value in fields.items() if x != "id" and value is not None
    )
    return vertical.start_tag("text", [("id", name or heading.name or "stdin"), *others])
