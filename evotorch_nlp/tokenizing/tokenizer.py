"""The learned tokenizer: a tagger of pieces, whose tags say what ends behind each."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from evotorch_nlp_kernels.cpu.text.characters import code_points

from ..corpus.tokenizer.scan import Scan, blocks_of, numbered
from ..shapes import Shapes, are_strings, is_whole, require
from ..table.arrays import Array, distinct_codes, offsets_of, ranges
from ..table.columns import Column
from ..table.strings import Strings
from ..table.table import Table
from ..tagging.core import TaggerCore
from ..tagging.shapes import tagger_shapes
from .multiwords import Multiwords
from .pieces import TextPieces

NOTHING, TOKEN, SENTENCE = "-ts"
"""A tag's first letter. Behind it, "+" marks a multiword token, and a number names its rule."""
MULTIWORD = "+"
MOST_TOKENS = 2000
"""A sentence ends after so many, and a token after MOST_JOINED pieces."""
MOST_JOINED = 100

_TAG = re.compile(r"-|[ts](?:\+([0-9]{1,4})?)?")
_ENDING = "ending"


def _shapes(shapes: Shapes) -> None:
    tagger_shapes(shapes)
    rules = shapes.setting(
        "splits", lambda x: isinstance(x, list) and all(are_strings(rule, 4, 4) for rule in x)
    )
    shapes.setting(
        "multiwords",
        lambda x: (
            isinstance(x, dict) and are_strings([*x.values()]) and all(map(str.strip, x.values()))
        ),
    )
    shapes.setting("vocabulary", are_strings)
    shapes.setting(
        "sure", lambda x: isinstance(x, list) and all(is_whole(n, 0, len(rules) - 1) for n in x)
    )
    tags = list(map(_TAG.fullmatch, shapes.config["tagset"]))
    require(all(tag and int(tag[1] or -1) < len(rules) for tag in tags), "a tag names no rule")


class LearnedTokenizer(TaggerCore):
    _name = "tokenizer"
    _shapes = staticmethod(_shapes)

    @property
    def _gives(self) -> tuple[str]:
        return (_ENDING,)

    @cached_property
    def _multiwords(self) -> Multiwords:
        return Multiwords(
            *(self._config[x] for x in ("multiwords", "splits", "vocabulary", "sure"))
        )

    def _flags(self, is_wanted: Callable[[str], bool]) -> Array:
        return np.array(list(map(is_wanted, self.tagset)))

    def scanner(self, **options: Any) -> "LearnedScanner":
        """`options` are those of a `Call`."""
        return LearnedScanner(self, options)

    def words_of(self, tokens: Column, tags: Array) -> tuple[Column, Array]:
        """The words of some tokens that end in pieces with these tags, and each token's count."""
        has_several = self._flags(lambda tag: MULTIWORD in tag)[tags]
        if self._multiwords.sure:
            are_evident = map(self._multiwords.is_evident, tokens.names.tolist())
            has_several |= np.fromiter(are_evident, np.bool_, len(tokens.names))[tokens.ids]
        chosen = np.flatnonzero(has_several)
        counts, kinds = np.ones(len(tags), np.int64), len(self._names)
        if not len(chosen):
            return tokens, counts
        codes = tokens.ids[chosen].astype(np.int64) * kinds + tags[chosen]
        pairs, ids = distinct_codes(codes, len(tokens.names) * kinds)
        rules = [int(tag[2:]) if tag[2:] else None for tag in self.tagset]
        given = tokens.names.take(pairs // kinds).tolist(), (pairs % kinds).tolist()
        lists = [self._multiwords.words(form, rules[tag]) for form, tag in zip(*given, strict=True)]
        sizes = np.array(list(map(len, lists)))
        counts[chosen] = sizes[ids]
        found = tokens.ids.repeat(counts)
        inner = len(tokens.names) + ranges(offsets_of(sizes)[ids], sizes[ids])
        found[ranges(offsets_of(counts)[chosen], sizes[ids])] = inner
        names = Strings([*tokens.names.tolist(), *chain.from_iterable(lists)])
        return Column(found, names).in_use(), counts


class LearnedScanner:
    """Does what `corpus.tokenizer.scan` does. Paragraphs and list items end sentences."""

    def __init__(self, model: LearnedTokenizer, options: dict[str, Any]) -> None:
        self._model, self._options = model, options

    def scan_texts(
        self, text: str, bounds: Array, opens: Array, abbreviations: frozenset[str]
    ) -> Scan:
        text = text.replace("\r\n", " \n").replace("\r", "\n") if "\r" in text else text
        codes = code_points(text)
        _, cuts, closes = blocks_of(text, codes, bounds, opens, abbreviations)
        starts, ends, counts, words = self._scan(text, codes, cuts, abbreviations, False)
        closings, text_ends = cuts[closes > 0], ends[counts - 1]
        closed = np.append(closings.searchsorted(text_ends), len(closings))
        return Scan(starts, ends, counts, text_ends, np.diff(closed, prepend=0) > 0, words)

    def scan_lines(self, text: str, opens_paragraph: bool, abbreviations: frozenset[str]) -> Scan:
        """The text ends with a line feed."""
        codes = code_points(text)
        cuts = np.flatnonzero(codes == ord("\n"))
        starts, ends, _, words = self._scan(text, codes, cuts, abbreviations, True)
        counts = starts.searchsorted(cuts)
        opens = np.append(opens_paragraph, np.diff(counts, prepend=0) == 0)
        return Scan(starts, ends, counts, cuts, opens, words)

    def _scan(
        self, text: str, codes: Array, cuts: Array, abbreviations: frozenset[str], are_lines: bool
    ) -> tuple[Array, Array, Array, Column]:
        """The words' starts and ends, the number up to each sentence's end, and their column."""
        pieces, model = TextPieces(text, codes, cuts), self._model
        rows = np.unique(np.append(0, pieces.starts.searchsorted(cuts)))
        tags = (
            model._annotate(Table.of(pieces.spelled(), rows), **self._options).columns[_ENDING].ids
        )
        ends_sentence = model._flags(lambda tag: tag[0] == SENTENCE)[tags] & (not are_lines)
        ends_token = model._flags(lambda tag: tag[0] != NOTHING)[tags]
        for first, last in _abbreviated(text, pieces, abbreviations):
            ends_token[first:last], ends_sentence[first : last + 1] = False, False
            ends_token[last] = True
        ends_sentence[rows[1:] - 1] = True
        ends_token = _limited(ends_token | ends_sentence, MOST_JOINED)
        last_pieces = np.flatnonzero(ends_token)
        starts = pieces.starts[np.append(0, last_pieces + 1)[:-1]]
        ends = pieces.ends[last_pieces]
        tokens = numbered(pieces.codes, starts, ends)
        if "  " in tokens.names.text()[0]:
            tokens = tokens.mapped(lambda form: " ".join(form.split()))
        words, counts = model.words_of(tokens, tags[last_pieces])
        sentence_ends = counts.cumsum()[_limited(ends_sentence[last_pieces], MOST_TOKENS)]
        return starts.repeat(counts), ends.repeat(counts), sentence_ends, words


def _abbreviated(text: str, pieces: TextPieces, abbreviations: frozenset[str]) -> list[list[int]]:
    """The first and last piece of each abbreviation, which is a token and ends no sentence."""
    if not abbreviations:
        return []
    choices = "|".join(map(re.escape, sorted(abbreviations, key=len, reverse=True)))
    spans = np.array([x.span() for x in re.finditer(rf"(?<!\w)(?:{choices})", text)], np.int64)
    return (pieces.starts.searchsorted(spans.reshape(-1, 2) - [0, 1], "right") - 1).tolist()


def _limited(is_end: Array, most: int) -> Array:
    """With a further end wherever `most` items in a row have none."""
    places = np.arange(1, len(is_end) + 1)
    return is_end | ((places - np.maximum.accumulate(places * is_end)) % most == 0)
