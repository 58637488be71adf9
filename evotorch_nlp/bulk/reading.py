"""Read a piece's sentences or records, within the limits, stepping over bad ones if asked to."""

import warnings
from collections.abc import Iterable
from itertools import chain

from ..corpus.formats.lines import MAX_BLOCK_LINES
from ..corpus.formats.records import make_record
from ..corpus.formats.text import TextSentence
from ..corpus.layout import Unit, moved, sentences_of
from ..corpus.sentence import InputError, InputWarning, Sentence, error_at
from ..corpus.tokenizer.boundaries import MAX_SENTENCE_CHARACTERS
from .pieces import Piece, Position

MAX_WORD_CHARACTERS = MAX_SENTENCE_CHARACTERS
MAX_WORDS = MAX_BLOCK_LINES
LONG_SENTENCE = MAX_SENTENCE_CHARACTERS // 2
"""Raw text with more characters in a sentence gets a warning."""

_BY_LINES = ("lines", "tokens", "tagged", "conll", "conllu", "conllup", "vertical")
_NO_TEXT = "a NUL byte, or bytes that are not text in the file's encoding"


def read_piece(piece: Piece) -> tuple[list[Unit], list[InputError]]:
    """The units that are sound, and the faults of the others."""
    if piece.anchors is not None:
        return _read_passage(piece), []
    units, faults = _sorted_out(piece) if piece.rows is None else _read_rows(piece)
    if piece.is_last and not faults:
        fault = piece.layout.fault_at_end(piece.text, piece.source, piece.start.lines)
        faults = [fault] if fault else []
    return units, faults


def _read_passage(piece: Piece) -> list[Unit]:
    assert piece.anchors is not None
    found = piece.layout.passage(piece.text, piece.anchors, piece.source)
    _check(found, piece.layout.format)
    return list(found)


def _read_rows(piece: Piece) -> tuple[list[Unit], list[InputError]]:
    assert piece.rows is not None
    units, faults, layout = list[Unit](), list[InputError](), piece.layout
    for line, fields in enumerate(piece.rows.fields(), piece.start.lines + 1):
        try:
            record = make_record(fields, layout.names, piece.source, line, layout.split)
            _check(record.sentences, layout.format)
            units.append(record)
        except InputError as error:
            faults.append(error)
    return units, faults


def _sorted_out(piece: Piece) -> tuple[list[Unit], list[InputError]]:
    text, at = piece.text, piece.start
    if piece.layout.format == "text":
        return _without_faults(piece, _read(piece, text, at))
    if "\0" not in text:
        try:
            return _read(piece, text, at), []
        except InputError:
            pass  # Record by record, then, to tell the good from the bad.
    units: list[Unit] = []
    start, faults = 0, []
    for end in chain(piece.layout.ends(text), [len(text)]):
        record, start = text[start:end], end
        try:
            if "\0" in record:
                line = at.lines + 1 + record.count("\n", 0, record.index("\0"))
                raise error_at(piece.source, line, _NO_TEXT)
            units += _read(piece, record, at)
        except InputError as error:
            faults.append(error)
        at = at.after(record, piece.layout.opens_after(record))
    return units, faults


def _read(piece: Piece, text: str, start: Position) -> list[Unit]:
    try:
        units = list(piece.layout.read(text, piece.source, start.characters, start.opens_paragraph))
    except InputError as error:
        raise error.moved(start.lines) from None
    for unit in units:
        moved(unit, start.lines)
    # In most formats only a long line can pass a limit, and there seldom is one.
    if has_long_line(text) or piece.layout.format not in _BY_LINES:
        _check(chain.from_iterable(map(sentences_of, units)), piece.layout.format)
    return units


def has_long_line(text: str) -> bool:
    """If not, no line of the text has room for too long a word, or for too many."""
    step = MAX_WORD_CHARACTERS // 2
    return any(text.find("\n", at - step, at) < 0 for at in range(step, len(text), step))


def _check(sentences: Iterable[Sentence], format: str) -> None:
    for sentence in sentences:
        if isinstance(sentence, TextSentence) and format != "lines":
            if len(sentence.text) > LONG_SENTENCE:
                warn_of_length(sentence.source, sentence.line, len(sentence.text))
        elif len(sentence.words) > MAX_WORDS:
            raise sentence.error(
                f"the sentence has more than {MAX_WORDS:,} words; divide it, or use --from text"
            )
        elif max(map(len, sentence.words), default=0) > MAX_WORD_CHARACTERS:
            raise sentence.error(
                f"a word is longer than {MAX_WORD_CHARACTERS:,} characters; remove it"
            )


def warn_of_length(source: str, line: int, characters: int) -> None:
    problem = (
        f"no sentence ends for {characters:,} characters, and text is cut at "
        f"{MAX_SENTENCE_CHARACTERS:,}; put blank lines between sentences, "
        "or give --from lines if each line is one"
    )
    warnings.warn(str(error_at(source, line, problem)), InputWarning, stacklevel=1)


def _without_faults(piece: Piece, units: list[Unit]) -> tuple[list[Unit], list[InputError]]:
    """The sentences of raw text, without those that hold or follow undecodable bytes."""
    if "\0" not in piece.text:
        return units, []
    kept: list[Unit] = []
    start, faults = 0, []
    for unit in units:
        assert isinstance(unit, TextSentence)
        end = unit.start - piece.start.characters + len(unit.text)
        if "\0" in piece.text[start:end]:
            faults.append(unit.error(_NO_TEXT))
        else:
            kept.append(unit)
        start = end
    if (at := piece.text.find("\0", start)) >= 0:
        line = piece.start.lines + 1 + piece.text.count("\n", 0, at)
        faults.append(error_at(piece.source, line, _NO_TEXT))
    return kept, faults
