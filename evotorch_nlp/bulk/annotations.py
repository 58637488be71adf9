"""The plain readers' sentences as a table, and a table's columns as the plain writers take them."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

from ..corpus.chunked import given_tags
from ..corpus.formats.conllu import ANNOTATIONS, ConlluSentence
from ..corpus.formats.ptb import TreeSentence
from ..corpus.iob import NO_TAG
from ..corpus.sentence import InputWarning, Sentence, Tags

if TYPE_CHECKING:
    from ..table.table import Table


class Annotation(NamedTuple):
    """What the models found in one sentence."""

    tags: Tags
    chunks: Sequence[str] = ()
    tree: Any = None
    confidence: Sequence[float] | None = None


def table_of(
    sentences: Sequence[Sentence],
    documents: Sequence[int],
    tag_columns: Mapping[str, str],
    keeps_escapes: bool,
) -> "Table":
    """The sentences' words, with the tags that the file has for some columns of the table.

    `tag_columns` gives each one's name in CoNLL-U. The one tag of another format goes to the first.
    With `keeps_escapes`, the words of a tree are spelled as in its file, such as -LRB-.
    """
    from ..table.lists import from_values, from_words

    def words(sentence: Sentence) -> Sequence[str]:
        if keeps_escapes and isinstance(sentence, TreeSentence):
            return sentence.analysis.words
        return sentence.words

    def tags(sentence: Sentence, column: str, is_first: bool) -> Sequence[str | None]:
        if is_first or isinstance(sentence, ConlluSentence):
            return given_tags(sentence, column)
        return [None] * len(sentence.words)

    columns = {
        name: from_values([tags(sentence, source, rank == 0) for sentence in sentences])
        for rank, (name, source) in enumerate(tag_columns.items())
    }
    return from_words(list(map(words, sentences)), documents).with_columns(columns)


def annotations(table: "Table", sentences: Sequence[Sentence], is_tagged: bool) -> list[Annotation]:
    """What `table` has for each of the `sentences`. One that has a fault gets a warning.

    A sentence leaves out the columns in which it has no tag, unless the task is to tag it.
    """
    from ..table.columns import Column
    from ..table.table import CHUNK, CONFIDENCE, FAULT, PHRASES

    for sentence, fault in zip(sentences, table.fields.get(FAULT, ()), strict=False):
        if fault:
            warnings.warn(str(sentence.error(fault)), InputWarning, stacklevel=1)
    has_confidence = CONFIDENCE in table.columns or CONFIDENCE in table.fields
    shares = table.lists(CONFIDENCE) if has_confidence else repeat(None)
    if PHRASES in table.columns:
        from ..parsing.trees import plain_trees

        found = zip(sentences, plain_trees(table), shares, strict=False)
        return [Annotation({}, (), tree, own if s.words else None) for s, tree, own in found]
    tags: list[dict[str, Sequence[str]]] = [{} for _ in sentences]
    for name in (name for name in table.columns if name in ANNOTATIONS):
        table = table.with_columns({name: Column.spelled(table.columns[name])})
        lacks = table.lacks(name).tolist()
        for own, values, is_partial in zip(tags, table.lists(name), lacks, strict=True):
            if not is_partial and (values or is_tagged):
                own[name] = values
            elif any(values):
                own[name] = [tag or NO_TAG for tag in values]
    chunks = table.lists(CHUNK) if CHUNK in table.columns else repeat(())
    return list(map(Annotation, tags, chunks, repeat(None), shares))
