"""What `Pipeline.pipe` gives: a document for each text, with its sentences and words."""

from bisect import bisect_left
from collections import namedtuple
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import count, repeat
from typing import Any, NoReturn

import numpy as np

from ..corpus import chunked
from ..corpus.formats import conllu
from ..drawn_arcs import DrawnWord, arcs_as_svg, arcs_as_text
from ..table.lists import collector_paused
from ..table.table import (
    CHUNK,
    DEPREL,
    HEAD,
    IS_JOINED,
    MULTIWORD,
    OPENS_PARAGRAPH,
    UPOS,
    XPOS,
    Table,
)
from .models import Models
from .noun_phrases import noun_phrases
from .results import word_columns

_MOST_DRAWN = 10
_WORDS_AT_ONCE = 2000
"""So few objects stay in the processor's cache while they are made, read and freed."""


@cache
def _word_class(names: tuple[str, ...]) -> Any:
    class Word(namedtuple("Word", names)):  # type: ignore[misc]
        """A word, with the columns of `Pipeline.annotate` as its attributes."""

        __slots__ = ()

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(f"a word has no {name!r}: its columns are {', '.join(names)}")

        def __reduce__(self) -> tuple[Any, ...]:
            return _word, (names, tuple(self))

    return Word


def _word(names: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _word_class(names)(*values)


class Phrase(str):
    """Some words of a document, as a string. It also has them as `words`, and their offsets."""

    words: Sequence[Any]

    def __new__(cls, text: str, words: Sequence[Any] = ()) -> "Phrase":
        phrase = super().__new__(cls, text)
        phrase.words = words
        return phrase

    @property
    def text(self) -> str:
        return str(self)

    @property
    def start(self) -> int:
        return int(self.words[0].start)

    @property
    def end(self) -> int:
        return int(self.words[-1].end)


class ParsedWords(list[Any]):
    """A list of words that have heads. A notebook draws its arcs."""

    __slots__ = ()

    def _drawn(self) -> list[DrawnWord]:
        tags = (getattr(word, UPOS, None) or getattr(word, XPOS, "") for word in self)
        own = zip(self, tags, strict=True)
        return [DrawnWord(x.form, tag, x.head, getattr(x, DEPREL, "")) for x, tag in own]

    def pretty_print(self) -> None:
        """Draw the arcs in a terminal."""
        print(arcs_as_text(self._drawn()), end="")

    def _repr_svg_(self) -> str:
        return arcs_as_svg(self._drawn())


class _Batch:
    """The table that some documents share. Its noun phrases are found when one asks for them."""

    def __init__(self, table: Table, models: Models) -> None:
        assert table.documents is not None
        self.table, self._models = table, models
        self.first_sentences: list[int] = table.documents.tolist()
        self.first_words: list[int] = table.offsets[table.documents].tolist()

    @cached_property
    def phrases(self) -> list[list[tuple[int, int]]]:
        """For each document, each phrase's first word and end, counted in the document."""
        first, end = noun_phrases(self.table, self._models)
        edges = first.searchsorted(self.first_words)
        before = np.repeat(self.first_words[:-1], np.diff(edges))
        spans = list(zip((first - before).tolist(), (end - before).tolist(), strict=True))
        return list(map(spans.__getitem__, map(slice, edges.tolist(), edges[1:].tolist())))


class Document:
    """One text, annotated. `sentences` is a list of lists of words, and `words` has them all."""

    __slots__ = "_batch", "_place", "sentences", "text", "words"

    def __init__(
        self, text: str, sentences: list[list[Any]], words: list[Any], batch: Any, place: int
    ) -> None:
        self.text, self.sentences, self.words = text, sentences, words
        self._batch, self._place = batch, place

    def __repr__(self) -> str:
        counts = f"{len(self.sentences)} sentence(s), {len(self.words)} word(s)"
        return f"<Document {self.text[:40]!r}: {counts}>"

    def _repr_html_(self) -> str | None:
        """A notebook draws the arcs of the first sentences."""
        shown = [own for own in self.sentences[:_MOST_DRAWN] if isinstance(own, ParsedWords)]
        pictures = [f'<div style="overflow-x:auto">{own._repr_svg_()}</div>' for own in shown]
        rest = len(self.sentences) - len(shown)
        return "".join(pictures) + f"<p>and {rest:,} more</p>" * bool(rest) if shown else None

    def __len__(self) -> int:
        return len(self.words)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.words)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds no model, so the noun phrases are found first."""
        try:
            phrases: Any = self._phrase_spans()
        except ValueError as error:
            phrases = str(error)
        details = {"spacing": self._spacing(), "phrases": phrases}
        return Document, (self.text, self.sentences, self.words, details, 0)

    def _spacing(self) -> tuple[list[bool], list[bool], list[str | None]]:
        """The document's share of IS_JOINED, OPENS_PARAGRAPH and MULTIWORD."""
        if isinstance(batch := self._batch, dict):
            return batch["spacing"]
        words = slice(*batch.first_words[self._place : self._place + 2])
        sentences = slice(*batch.first_sentences[self._place : self._place + 2])
        opens = batch.table.fields[OPENS_PARAGRAPH][sentences]
        is_joined, tokens = (batch.table.columns[x][words].tolist() for x in (IS_JOINED, MULTIWORD))
        return is_joined, opens.tolist(), tokens

    def _phrase_spans(self) -> list[tuple[int, int]]:
        if not isinstance(batch := self._batch, dict):
            return batch.phrases[self._place]
        if isinstance(batch["phrases"], str):
            raise ValueError(batch["phrases"])
        return batch["phrases"]

    @property
    def noun_phrases(self) -> list[Phrase]:
        """The noun phrases, for lists of terms. Each takes in its possessor, and is no pronoun."""
        is_joined, found = self._spacing()[0], []
        for first, end in self._phrase_spans():
            words = self.words[first:end]
            found.append(
                Phrase(_spelled([word.form for word in words], is_joined[first:end]), words)
            )
        return found

    def to_conllu(self) -> str:
        """The document in CoNLL-U. Several documents of one call can be joined into one file."""
        is_joined, opens, multiwords = self._spacing()
        blocks, done = [], 0
        for words, opens_paragraph in zip(self.sentences, opens, strict=True):
            comments = ["# newdoc"] * (not done) + ["# newpar"] * opens_paragraph
            own = slice(done, done + len(words))
            blocks.append(_block(words, is_joined[own], multiwords[own], comments))
            done += len(words)
        return "".join(blocks)


def _spelled(forms: Sequence[str], is_joined: Sequence[bool]) -> str:
    pairs = zip(forms, is_joined, strict=True)
    return "".join(form if joins else f"{form} " for form, joins in pairs).rstrip(" ")


def _block(
    words: list[Any], is_joined: list[bool], multiwords: list[str | None], comments: list[str]
) -> str:
    forms = [" ".join(word.form.split()) or "_" for word in words]
    shown = [
        form if token is None else token for form, token in zip(forms, multiwords, strict=True)
    ]
    goes_on = [
        joins or token == ""
        for joins, token in zip(is_joined, [*multiwords[1:], None], strict=True)
    ]
    comments += [f"# sent_id = {words[0].document + 1}-{words[0].sentence + 1}"]
    comments += [f"# text = {_spelled(shown, goes_on)}"]
    places = [
        conllu.places(joins, x.start, x.end) for joins, x in zip(is_joined, words, strict=True)
    ]
    ranges, misc = conllu.range_lines(multiwords, places)
    cells: list[str] = []
    for word, form, own in zip(words, forms, misc, strict=True):
        cells += str(word.id), form, *"_______", own
    others = list(enumerate(comments))
    others += [(first + rank, line) for rank, (first, line) in enumerate(ranges, len(comments))]
    sentence = conllu.ConlluSentence(forms, "the document", 0, cells, others)
    columns = dict(zip(words[0]._fields, zip(*words, strict=True), strict=True))
    tags = {name: list(map(str, columns[name])) for name in conllu.ANNOTATIONS if name in columns}
    if CHUNK in columns:
        return chunked.write_misc(sentence, tags, columns[CHUNK], 0)
    return conllu.write(sentence, tags, 0)


def documents(
    table: Table, first: int, names: Sequence[str], texts: list[str], models: Models
) -> Iterator[list[Document]]:
    """The documents of an annotated table, a few at a time. The first has the number `first`."""
    columns, batch = word_columns(table, first, names), _Batch(table, models)
    kind, place = _word_class(tuple(columns)), 0
    while place < len(texts):
        start = batch.first_words[place]
        end = bisect_left(batch.first_words, start + _WORDS_AT_ONCE, place + 1, len(texts))
        own = slice(start, batch.first_words[end])
        sentences = table.offsets[batch.first_sentences[place] : batch.first_sentences[end] + 1]
        with collector_paused():
            rows = zip(*(values[own].tolist() for values in columns.values()), strict=True)
            words = list(map(tuple.__new__, repeat(kind), rows))
            lists = list(_parts(words, sentences.tolist()))
            lists = list(map(ParsedWords, lists)) if HEAD in names else lists
            parts = _parts(lists, batch.first_sentences[place : end + 1])
            own_words = _parts(words, batch.first_words[place : end + 1])
            found = list(
                map(Document, texts[place:end], parts, own_words, repeat(batch), count(place))
            )
        yield found
        place = end


def _parts(values: list[Any], edges: list[int]) -> Iterator[list[Any]]:
    """The values between each two edges, of which the first stands for the start of the list."""
    edges = list(map(edges[0].__rsub__, edges))
    return map(values.__getitem__, map(slice, edges, edges[1:]))
