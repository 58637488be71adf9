"""A sentence or a record with what a model found in it, as text in the job's format."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from ..corpus import chunked
from ..corpus.formats import inline, ptb, tables
from ..corpus.formats.conllu import CONLLU_FORMATS, STANDARD, ConlluSentence
from ..corpus.formats.records import (
    JSON_FORMATS,
    RECORD_FORMATS,
    DataRecord,
    ResultSentence,
    find_name,
    write_jsonl,
)
from ..corpus.formats.registry import FORMATS
from ..corpus.formats.text import TextSentence
from ..corpus.layout import Unit
from ..corpus.sentence import InputError, Sentence, error_at, first_tags, quoted
from .annotations import Annotation
from .job import Job
from .tasks import CHUNKS, TAGS, TREES

NUMBER = "\0"
"""Stands in CoNLL-U for a sentence's number, which only the one who joins the batches knows."""

_A_SENTENCE_A_LINE = ("tagged", "tokens", "brackets", "ptb")


class Writer:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._as_record = job.target in RECORD_FORMATS
        if not self._as_record:
            self._sentence = _sentence_writer(job)

    def write(self, unit: Unit, found: Sequence[Annotation]) -> str:
        """`found` has an entry for each of the unit's sentences."""
        if self._job.root_label is not None and self._job.kind.result == TREES:
            found = [_rooted(each, self._job.root_label) for each in found]
        if self._as_record:
            has_result = isinstance(unit, DataRecord | TextSentence) or unit.words
            return self._record(unit, found) if has_result else ""
        if isinstance(unit, TextSentence) and not unit.words:  # A blank line keeps its place.
            return "\n" if self._job.target in _A_SENTENCE_A_LINE else ""
        if not isinstance(unit, DataRecord):
            return self._sentence(unit, found[0])
        text = "".join(map(self._sentence, unit.sentences, found))
        if text and self._job.target in CONLLU_FORMATS:
            name = find_name(unit.fields, self._job.names.text)
            others = {key: value for key, value in unit.fields.items() if key != name}
            return f"# newdoc\n# record = {json.dumps(others)}\n{text}"
        return text

    def _record(self, unit: Unit, found: Sequence[Annotation]) -> str:
        job = self._job
        record = unit if isinstance(unit, DataRecord) else _as_record(unit, job.names.text)
        if job.origin:
            if "file" in record.fields or "line" in record.fields:
                raise _error(record, "it has a field 'file' or 'line' already; leave out --origin")
            fields = record.fields | {"file": record.source, "line": record.line}
            record = replace(record, fields=fields, spelled="")
        result = list(map(self._result, record.sentences, found))
        if job.target in JSON_FORMATS:
            return write_jsonl(record, job.names.result, result)
        if extra := record.fields.keys() - job.columns:
            raise _error(
                record,
                f"the field {quoted(min(extra))} is not among the first record's, which are the "
                "table's columns; use --to jsonl",
            )
        return tables.write_row([*map(record.fields.get, job.columns), result], job.target)

    def _result(self, sentence: Sentence, found: Annotation) -> dict[str, Any]:
        result: dict[str, Any] = {"words": sentence.words}
        if isinstance(sentence, TextSentence):
            result |= {"words": sentence.given_words(), "offsets": sentence.spans()}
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


def _as_record(sentence: Sentence, name: str) -> DataRecord:
    """A sentence as a record of its own, whose offsets count in that record's text."""
    words, place = sentence.words, (sentence.source, sentence.line)
    if isinstance(sentence, TextSentence):
        fields = {"start": sentence.start, name: sentence.text.rstrip()}
        alone = TextSentence(words, *place, sentence.text, 0, False)
        return DataRecord(fields, [alone] if words else [], *place)
    starts = accumulate((len(word) + 1 for word in words), initial=0)
    offsets = [(start, start + len(word)) for start, word in zip(starts, words, strict=False)]
    inner = ResultSentence(words, *place, {"offsets": offsets})
    return DataRecord({name: " ".join(words)}, [inner], *place)


def _rooted(found: Annotation, label: str) -> Annotation:
    """The outer bracket takes the label. A tree that has only phrases gains such a bracket."""
    from nltk.tree import Tree

    if found.tree is None:
        return found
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

    write = {TAGS: tagged, CHUNKS: chunks, TREES: parsed}[job.kind.result]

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
