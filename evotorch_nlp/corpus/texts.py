"""Many raw texts into one table, with no Python object for a word or a sentence.

Importing this module imports Numba.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from evotorch_nlp_kernels.cpu.text.characters import code_points

from ..table.arrays import Array
from ..table.cells import Cells, joined
from ..table.columns import MISSING, Column
from ..table.strings import Strings
from ..table.table import ENDS, FORM, IS_JOINED, MULTIWORD, OPENS_PARAGRAPH, STARTS, Table
from .anchors import Anchors
from .formats.text import ScannedSentence, TextSentence, visible
from .markup.reading import text_passage
from .tokenizer import scan
from .tokenizer.scan import Scan, numbered

_GAP = "\f\n\n"
"""The form feed keeps a text's last CR from becoming half of a CRLF."""


class Scanner(Protocol):
    """A tokenizer, with the functions of `tokenizer.scan`."""

    def scan_texts(
        self, text: str, bounds: Array, opens: Array, abbreviations: frozenset[str]
    ) -> Scan: ...

    def scan_lines(
        self, text: str, opens_paragraph: bool, abbreviations: frozenset[str]
    ) -> Scan: ...


RULES: Scanner = scan
"""The rules for English."""


@dataclass(frozen=True)
class Tokenized:
    """D texts, and what the tokenizer found in them."""

    table: Table
    """A document for each text. STARTS and ENDS count in the words' own sources."""
    text: str
    """All the texts as the tokenizer saw them, one after another."""
    scan: Scan
    """Its places count in `text`."""


def tokenize_texts(
    texts: Strings,
    abbreviations: frozenset[str],
    anchors: Sequence[Anchors] | None = None,
    places: Array | None = None,
    opens: Array | None = None,
    scanner: Scanner = RULES,
) -> Tokenized:
    """Each text gets the sentences that it would get alone.

    Texts that were taken out of markup have `anchors`. Parts of files have their `places [D]`
    there, and say whether a paragraph `opens [D]` with them.
    """
    data, offsets = texts.utf8()
    spaced = joined(Cells(data, offsets[:-1], offsets[1:]), _GAP)
    text, edges = Strings.from_utf8(spaced.data, np.append(0, spaced.ends)).text()
    text, bounds = visible(text, anchors is None), np.stack([edges[:-1], edges[1:] - len(_GAP)])
    opens = np.ones(len(texts), np.bool_) if opens is None else opens
    found = scanner.scan_texts(text, bounds, opens, abbreviations)
    sentences, first_words = np.append(0, found.sentence_ends), found.starts.searchsorted(edges)
    if anchors:
        all_anchors = Anchors.joined(anchors, bounds[0])
        starts, ends = all_anchors.sources(found.starts, found.ends)
        paragraphs = all_anchors.open_paragraphs(found.starts[sentences[:-1]])
    else:
        shifts = (bounds[0] if places is None else bounds[0] - places).repeat(np.diff(first_words))
        starts, ends = found.starts - shifts, found.ends - shifts
        paragraphs = found.opens_paragraph[:-1]
    documents = sentences.searchsorted(first_words)
    return Tokenized(_table(found, text, starts, ends, paragraphs, documents), text, found)


def tokenize_lines(
    texts: Sequence[str],
    abbreviations: frozenset[str],
    places: Array,
    opens: Array,
    scanner: Scanner = RULES,
) -> Tokenized:
    """Like `tokenize_texts`, where each line is a sentence. That of a blank line has no words."""
    texts = [text if text.endswith("\n") or not text else f"{text}\n" for text in texts]
    text, edges = Strings(texts).text()
    found = scanner.scan_lines(text := visible(text), True, abbreviations)
    documents, paragraphs = found.text_ends.searchsorted(edges), found.opens_paragraph.copy()
    paragraphs[documents[:-1]] = opens
    shifts = (edges[:-1] - places).repeat(np.diff(found.starts.searchsorted(edges)))
    table = _table(
        found, text, found.starts - shifts, found.ends - shifts, paragraphs[:-1], documents
    )
    return Tokenized(table, text, found)


def _table(
    found: Scan, text: str, starts: Array, ends: Array, opens: Array, documents: Array
) -> Table:
    is_joined = np.append(found.ends[:-1] == found.starts[1:], False)
    is_joined[found.sentence_ends - 1] = False
    table = Table.of(found.words, np.append(0, found.sentence_ends), documents)
    columns: dict[str, Any] = {STARTS: starts, ENDS: ends, IS_JOINED: is_joined[: len(starts)]}
    columns |= {MULTIWORD: _multiwords(found, text)}
    return table.with_columns(columns).with_fields({OPENS_PARAGRAPH: opens})


def _multiwords(found: Scan, text: str) -> Column:
    goes_on = np.append(False, found.starts[1:] == found.starts[:-1])[: len(found.starts)]
    if not goes_on.any():
        return Column.missing(len(goes_on))
    firsts, inner = np.flatnonzero(~goes_on & np.roll(goes_on, -1)), np.flatnonzero(goes_on)
    forms = numbered(code_points(text), found.starts[firsts], found.ends[firsts])
    ids = np.full(len(goes_on), MISSING, np.int32)
    ids[firsts], ids[inner] = forms.ids + 1, 0
    return Column(ids, Strings(["", *forms.names.tolist()]))


def tokenize_markup(
    texts: Sequence[str],
    sources: Sequence[str],
    format: str,
    abbreviations: frozenset[str],
    scanner: Scanner = RULES,
) -> Tokenized:
    """Each text is read as HTML or XML. An error names it by its entry in `sources`."""
    pairs = zip(texts, sources, strict=True)
    passages = [text_passage(text, source, format, abbreviations) for text, source in pairs]
    shown = Strings([passage.text for passage in passages])
    return tokenize_texts(shown, abbreviations, [x.anchors for x in passages], scanner=scanner)


def sentences_by(
    scanner: Scanner,
    given: str,
    abbreviations: frozenset[str],
    source: str,
    start: int = 0,
    opens_paragraph: bool = True,
    are_lines: bool = False,
    anchors: Anchors | None = None,
) -> list[TextSentence]:
    """One text's sentences, as the plain readers give them. It is `start` into its source."""
    place = np.array([start]), np.array([opens_paragraph])
    if are_lines:
        found = tokenize_lines([given], abbreviations, *place, scanner)
    else:
        listed = [anchors] if anchors else None
        found = tokenize_texts(Strings([given]), abbreviations, listed, *place, scanner)
    scanned, table, text = found.scan, found.table, found.text
    spans = table.split(list(zip(scanned.starts.tolist(), scanned.ends.tolist(), strict=True)))
    columns = table.lists(FORM), spans, table.lists(MULTIWORD), scanned.text_ends.tolist()
    sentences, line, counted = list[TextSentence](), 1, 0
    for (words, own, forms, end), opens in zip(
        zip(*columns, strict=True), table.fields[OPENS_PARAGRAPH].tolist(), strict=True
    ):
        first = own[0][0] if own else end
        line, counted = line + text.count("\n", counted, first), first
        places = [(a - first, b - first) for a, b in own]
        shown = text[first:end], start + first
        sentences.append(ScannedSentence(words, source, line, *shown, opens, None, places, forms))
    return sentences
