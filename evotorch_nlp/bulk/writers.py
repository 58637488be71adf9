"""A sentence or a record with what a model found in it, as text in the job's format."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, TypeVar

from ..corpus import chunked
from ..corpus.formats import conllu, inline, ptb, tables, vertical
from ..corpus.formats.conllu import CONLLU_FORMATS, STANDARD, ConlluSentence
from ..corpus.formats.records import (
    JSON_FORMATS,
    RECORD_FORMATS,
    DataRecord,
    ResultSentence,
    find_name,
    to_json,
    write_jsonl,
)
from ..corpus.formats.registry import FORMATS
from ..corpus.formats.text import TextSentence
from ..corpus.layout import Unit, sentences_of
from ..corpus.sentence import InputError, Sentence, Tags, error_at, first_tags, quoted
from ..drawn_arcs import DrawnWord, arcs_as_text
from .annotations import Annotation
from .job import Job
from .tasks import CHUNKS, COLUMNS, TAGS, TREES
from .written import NUMBER

Values = TypeVar("Values")

_A_SENTENCE_A_LINE = ("tagged", "tokens", "brackets", "ptb")


class Writer:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._as_record = job.target in RECORD_FORMATS
        if not self._as_record:
            self._sentence = _sentence_writer(job)

    def write(self, unit: Unit, found: Sequence[Annotation]) -> list[str]:
        """The text of a record, or else that of each of the unit's sentences, which `found` has."""
        if self._as_record:
            has_result = isinstance(unit, DataRecord | TextSentence) or unit.words
            return [self._record(unit, found)] if has_result else []
        if isinstance(unit, TextSentence) and not unit.words:  # A blank line keeps its place.
            return ["\n" if self._job.target in _A_SENTENCE_A_LINE else ""]
        return list(map(self._sentence, sentences_of(unit), map(self.rooted, found)))

    def rooted(self, found: Annotation) -> Annotation:
        label = self._job.root_label
        return found if label is None or found.tree is None else _rooted(found, label)

    def _record(self, unit: Unit, found: Sequence[Annotation]) -> str:
        job = self._job
        record = unit if isinstance(unit, DataRecord) else as_record(unit, job.names.text)
        if job.origin:
            if "file" in record.fields or "line" in record.fields:
                raise _error(record, "it has a field 'file' or 'line' already; leave out --origin")
            origin = {"file": record.source, "line": record.line}
            spelled = (
                record.fields and record.spelled and f"{record.spelled[:-1]},{to_json(origin)[1:]}"
            )
            record = replace(record, fields=record.fields | origin, spelled=spelled or "")
        result = list(map(self.result, record.sentences, found))
        if job.target in JSON_FORMATS:
            return write_jsonl(record, job.names.result, result)
        if problem := unknown_field(record.fields, job.columns):
            raise _error(record, problem)
        cell = tables.fitted(
            result, record.fields.get(find_name(record.fields, job.names.text) or "")
        )
        return tables.write_row([*map(record.fields.get, job.columns), cell], job.target)

    def result(self, sentence: Sentence, found: Annotation) -> dict[str, Any]:
        """A sentence, as a record's result has it."""
        found = self.rooted(found)
        result: dict[str, Any] = {"words": sentence.words}
        if isinstance(sentence, TextSentence):
            result |= {"words": sentence.given_words(), "offsets": sentence.source_spans()}
        elif isinstance(sentence, ResultSentence):
            result |= sentence.earlier
            for stale in ("confidence", "constituents"):
                result.pop(stale, None)
        if found.tags:
            result["tags"] = first_tags(found.tags)
        if self._job.kind.result == CHUNKS:
            result["chunks"] = found.chunks
        if self._job.kind.result == TREES:
            result |= _tree_fields(found)
        if found.confidence is not None:
            result["confidence"] = [round(share, 4) for share in found.confidence]
        return result


def _error(record: DataRecord, problem: str) -> InputError:
    return error_at(record.source, record.line, problem)


def unknown_field(fields: Mapping[str, Any], columns: Collection[str]) -> str | None:
    """What to say of a record that has a field for which a table has no column."""
    if not (extra := fields.keys() - columns):
        return None
    return (
        f"the field {quoted(min(extra))} is not among the first record's, which are the "
        "table's columns; use --to jsonl"
    )


def spaced_spans(words: Sequence[str]) -> list[tuple[int, int]]:
    """Where the words start and end, if spaces part them."""
    starts = accumulate((len(word) + 1 for word in words), initial=0)
    return [(start, start + len(word)) for start, word in zip(starts, words, strict=False)]


def as_record(sentence: Sentence, name: str) -> DataRecord:
    """A sentence as a record of its own, whose offsets count in that record's text."""
    words, place = sentence.words, (sentence.source, sentence.line)
    if isinstance(sentence, TextSentence):
        start = sentence.source_spans()[0][0] if sentence.anchors else sentence.start
        alone = sentence.alone()
        fields = {"start": start, name: sentence.text.rstrip()}
        return DataRecord(fields, [alone] if words else [], *place)
    inner = ResultSentence(words, *place, {"offsets": spaced_spans(words)})
    return DataRecord({name: " ".join(words)}, [inner], *place)


def vertical_order(columns: Mapping[str, Values], unset: Values) -> list[Values]:
    """A pipeline's columns as corpus managers expect them: the tag, the lemma, then the others."""
    rest = dict(columns)
    first = [
        rest.pop(name) for name in ("xpos" if "xpos" in rest else "upos", "lemma") if name in rest
    ]
    if rest and len(first) < 2:  # The others must not move into those two places.
        first.insert(0 if "lemma" in columns else 1, unset)
        first += [unset] * (2 - len(first))
    return [*first, *rest.values()]


def _rooted(found: Annotation, label: str) -> Annotation:
    """The outer bracket takes the label. A tree that has only phrases gains such a bracket."""
    from nltk.tree import Tree

    if found.tree.label() in (*ptb.WRAPPERS, label):
        return found._replace(tree=Tree(label, list(found.tree)))
    confidence = None if found.confidence is None else [1.0, *found.confidence]
    return found._replace(tree=Tree(label, [found.tree]), confidence=confidence)


def _tree_fields(found: Annotation) -> dict[str, Any]:
    from ..parsing.trees import constituents

    if found.tree is None:
        return {"tree": None}
    tags = ptb.analyse(found.tree, is_parse=True).tags
    fields: dict[str, Any] = {"tags": tags} if all(tags) else {}
    fields["tree"] = ptb.brackets(found.tree)
    if found.confidence is not None:
        fields["constituents"] = constituents(found.tree)
    return fields


def _sentence_writer(job: Job) -> Callable[[Sentence, Annotation], str]:
    def parsed(sentence: Sentence, found: Annotation) -> str:
        is_drawn = job.target == "tree"
        if not sentence.words:
            return "" if is_drawn else ptb.markup_of(sentence)
        if found.tree is None:
            return f"{ptb.NO_PARSE}\n"
        return (_drawn(found.tree, job.width) if is_drawn else ptb.brackets(found.tree)) + "\n"

    def chunks(sentence: Sentence, found: Annotation) -> str:
        return chunked.WRITERS[job.target](sentence, found.tags, found.chunks, 0)

    def tagged(sentence: Sentence, found: Annotation) -> str:
        if job.target == "tagged":
            return inline.write_tagged(sentence, found.tags, 0, job.separator)
        if job.target == "ptb" and job.root_label is not None:
            return ptb.write(sentence, found.tags, 0, job.root_label)
        return FORMATS[job.target].write(sentence, found.tags, 0)

    def annotated(sentence: Sentence, found: Annotation) -> str:
        if job.target == "tree":
            return _drawn_arcs(sentence, found.tags)
        if job.target == "vertical":
            columns = {**found.tags, **({CHUNKS: found.chunks} if found.chunks else {})}
            return vertical.with_columns(
                sentence, vertical_order(columns, ["_"] * len(sentence.words))
            )
        if found.chunks:
            return chunked.write_misc(sentence, found.tags, found.chunks, 0)
        return conllu.write(sentence, found.tags, 0)

    write = {TAGS: tagged, CHUNKS: chunks, TREES: parsed, COLUMNS: annotated}[job.kind.result]

    def numbered(sentence: Sentence, found: Annotation) -> str:
        if getattr(sentence, "fields", STANDARD) != job.columns:
            raise sentence.error(
                "this file would have other columns than the first in CoNLL-U; "
                "give each an output of its own"
            )
        block = write(sentence, found)
        is_own = isinstance(sentence, ConlluSentence)
        return block if is_own else block.replace("sent_id = 0", f"sent_id = {NUMBER}", 1)

    return numbered if job.target in CONLLU_FORMATS else write


def _drawn(tree: Any, columns: int) -> str:
    """Branches, where they fit the terminal, and indented brackets otherwise."""
    from nltk.tree import TreePrettyPrinter

    from ..parsing.trees import constituents

    parts = constituents(tree)
    if len(parts) > 400:  # NLTK's printers recurse.
        return ptb.brackets(tree) + "\n"
    if 2 * parts[0][2] < columns and "".join(tree.leaves()).isprintable() and all(tree.leaves()):
        lines = TreePrettyPrinter(tree).text(unicodelines=True, maxwidth=columns).splitlines()
        if max(len(line.rstrip()) for line in lines) <= columns:
            return "\n".join(map(str.rstrip, lines)) + "\n"
    return type(tree).fromstring(ptb.brackets(tree)).pformat(columns) + "\n"


def _drawn_arcs(sentence: Sentence, columns: Tags) -> str:
    if not sentence.words:
        return ""
    if "head" not in columns:
        raise ValueError("--to tree draws the column head, which is not among those to give")
    unset = [""] * len(sentence.words)
    tags, names = columns.get("upos", columns.get("xpos", unset)), columns.get("deprel", unset)
    words = map(DrawnWord, sentence.words, tags, map(int, columns["head"]), names)
    return arcs_as_text(list(words)) + "\n"
