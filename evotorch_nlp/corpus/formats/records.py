"""Records: a text among other fields. Here are their sentences, and the `jsonl` format."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..sentence import InputError, Sentence, error_at, quoted
from ..tokenizer.hyphens import BREAK
from . import text
from .lines import read_lines

JSON_FORMATS = ("jsonl", "json")
ARROW_FORMATS = ("parquet", "arrow")
RECORD_FORMATS = (*JSON_FORMATS, "csv", "tsv", *ARROW_FORMATS)
NO_RESULT = "\0"
"""The name of the result's field, for a command that neither reads nor writes one."""

Splitter = Callable[[str, str], Sequence[text.TextSentence]]
"""Gives the sentences of a record's text. Its second argument names the record's source."""

# JSON allows these bare in a string, but some readers end a line at them.
_LINE_BREAK = re.compile("[\x85\u2028\u2029]")
_NEXT_NAME, _COLON = re.compile(r'\s*+[{,]\s*+(?=")'), re.compile(r"\s*+:\s*+")
_DECODER = json.JSONDecoder(strict=False)
_ENCODER = json.JSONEncoder(ensure_ascii=False, check_circular=False, separators=(",", ":"))


class Names(NamedTuple):
    """The field that holds a record's text, and the one that takes its result."""

    text: str = "text"
    result: str = "sentences"


@dataclass(slots=True)
class DataRecord:
    fields: dict[str, Any]
    """All but an earlier result."""
    sentences: list[Sentence]
    source: str
    line: int
    spelled: str = ""
    """`fields` as the JSON that was read, so that numbers are written back digit for digit."""
    has_field: bool = True
    has_text: bool = True
    """Not so if the text's field is missing or null."""


@dataclass(slots=True)
class ResultSentence(Sentence):
    """A sentence that came as a list of words, perhaps within the result of an earlier run."""

    earlier: dict[str, Any]

    def tags(self, column: str) -> Sequence[str | None]:
        tags = self.earlier.get("tags")
        is_whole = _are_words(tags) and len(self.earlier["tags"]) == len(self.words)
        return self.earlier["tags"] if is_whole else [None] * len(self.words)


def _are_words(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(x, str) and "\0" not in x for x in value)


def find_name(names: Iterable[str], wanted: str) -> str | None:
    """The name itself, or else one that differs only in case and outer spaces."""
    names = list(names)
    alike = (name for name in names if name.strip().casefold() == wanted.strip().casefold())
    return wanted if wanted in names else next(alike, None)


def no_field(kind: str, wanted: str, names: Sequence[str]) -> str:
    some = ", ".join(map(quoted, names[:6])) + ", ..." * (len(names) > 6)
    return (
        f"no {kind} is named {quoted(wanted)} (there are: {some or 'none'}); "
        "name the one with the text with --text-field"
    )


def make_record(
    fields: dict[str, Any], names: Names, source: str, line: int, split: Splitter
) -> DataRecord:
    """Find a record's sentences: those of an earlier result, or else those of its text."""
    name = names.text if names.text in fields else find_name(fields, names.text)
    value = None if name is None else fields[name]
    if name is None or value is None or value != value:  # Data frames write NaN for null.
        return _without_text(fields, name is not None, names, source, line)
    sentences: list[Sentence]
    if not (isinstance(value, str) or _are_words(value)):
        problem = f"the field {quoted(name)} is neither a string nor a list of words; correct it"
        raise error_at(source, line, problem)
    if names.result in fields:
        earlier = _earlier(
            fields.pop(names.result), value, lambda x: _split(x, source, line, split)
        )
        if earlier is None:
            raise error_at(source, line, _taken(names))
        sentences = [ResultSentence(_whole(x["words"], value), source, line, x) for x in earlier]
    elif isinstance(value, str):
        sentences = list(_split(value, source, line, split))
    else:
        sentences = [ResultSentence(value, source, line, {})] if value else []
    return DataRecord(fields, sentences, source, line)


def _split(value: str, source: str, line: int, split: Splitter) -> Sequence[text.TextSentence]:
    try:
        sentences = split(value, source)
    except InputError as error:  # Its line is one of the text's own.
        raise error_at(source, line, error.args[2]) from None
    for sentence in sentences:
        sentence.line = line
    return sentences


def _whole(words: list[str], value: str | list[str]) -> list[str]:
    """A result gives a word that was divided over lines as it stood in the text."""
    if not isinstance(value, str) or "".join(words).isprintable():
        return words
    return [BREAK.sub("", text.visible(word, False)) for word in words]


def _without_text(
    fields: dict[str, Any], has_field: bool, names: Names, source: str, line: int
) -> DataRecord:
    if fields.pop(names.result, None) not in (None, [], "[]"):
        problem = _taken(names) if has_field else no_field("field", names.text, list(fields))
        raise error_at(source, line, problem)
    return DataRecord(fields, [], source, line, has_field=has_field, has_text=False)


def _taken(names: Names) -> str:
    return f"the field {quoted(names.result)} is taken; give another --result-field"


def _earlier(
    result: Any, value: str | list[str], split: Callable[[str], Sequence[text.TextSentence]]
) -> list[dict[str, Any]] | None:
    """A result as we write it, in JSON or in a table's cell, if it is that of this text."""
    try:
        result = json.loads(result) if isinstance(result, str) else result
        if not (isinstance(result, list) and all(_are_words(s["words"]) for s in result)):
            return None
        words = [word for sentence in result for word in sentence["words"]]
        if isinstance(value, str):
            spans = [span for sentence in result for span in sentence["offsets"]]
            if _are_one_on(words, spans, value):
                return _earlier(moved_offsets(result, -1), value, split)
            fits = words == [value[start:end] for start, end in spans]
            fits &= _ink(" ".join(words), False) in (_ink(value, True), _ink(value, False))
            if not fits and (found := split(value)):  # Markup leaves out more, and has entities.
                fits = words == [word for sentence in found for word in sentence.given_words()]
                fits &= spans == [list(x) for sentence in found for x in sentence.source_spans()]
        else:
            fits = words == value
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return result if fits else None


def _are_one_on(words: list[str], spans: list[Any], value: str) -> bool:
    """Whether the offsets are those of a cell in which an apostrophe guarded the text."""
    plain, guarded = ([x[start:end] for start, end in spans] for x in (value, f"'{value}"))
    return plain != words == guarded


def moved_offsets(result: Iterable[dict[str, Any]], shift: int) -> list[dict[str, Any]]:
    return [
        own | {"offsets": [[start + shift, end + shift] for start, end in own["offsets"]]}
        if "offsets" in own
        else own
        for own in result
    ]


def _ink(value: str, may_have_tags: bool) -> str:
    return "".join(text.visible(value, may_have_tags).split())


def read_jsonl(
    chunks: Iterable[str], source: str, names: Names, split: Splitter
) -> Iterator[DataRecord]:
    for number, line in enumerate(map(str.strip, read_lines(chunks, source)), 1):
        if not line:
            continue
        try:
            fields = json.loads(line)
            cause = "not a JSON object"
        except (ValueError, RecursionError) as error:
            fields, cause = None, json_problem(error)
        if not isinstance(fields, dict):
            problem = f"{cause}; write one object on each line, or name the format with --from"
            raise error_at(source, number, problem)
        yield spelled_record(fields, line, names, source, number, split)


def json_problem(error: Exception, placed: bool = True) -> str:
    if not isinstance(error, json.JSONDecodeError):
        return "JSON that nests too deep or has too long a number"
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"not JSON ({cause}, column {error.colno})" if placed else f"not JSON ({cause})"


def spelled_record(
    fields: dict[str, Any],
    spelled: str,
    names: Names,
    source: str,
    line: int,
    split: Splitter,
) -> DataRecord:
    is_fresh = names.result not in fields
    record = make_record(fields, names, source, line, split)
    record.spelled = spelled if is_fresh else _without_member(spelled, names.result)
    return record


def _without_member(spelled: str, name: str) -> str:
    """A JSON object without one of its members, and with the others as they were spelled."""
    kept, at = [], spelled.index("{")
    while opening := _NEXT_NAME.match(spelled, at):
        key, end = _DECODER.raw_decode(spelled, opening.end())
        colon = _COLON.match(spelled, end)
        assert colon
        at = _DECODER.raw_decode(spelled, colon.end())[1]
        kept += [spelled[opening.end() : at]] * (key != name)
    return f"{{{','.join(kept)}}}"


def to_json(value: Any) -> str:
    return _ENCODER.encode(value)


def write_jsonl(record: DataRecord, name: str, result: Any) -> str:
    start = (record.spelled or to_json(record.fields))[:-1] + "," * bool(record.fields)
    return on_one_line(f"{start}{to_json(name)}:{to_json(result)}}}\n")


def on_one_line(line: str) -> str:
    """JSON in which no reader finds a line break."""
    return line if line.isascii() else _LINE_BREAK.sub(lambda x: f"\\u{ord(x[0]):04x}", line)
