"""The three tasks' scores, from Python's lists and trees."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from evotorch_nlp.corpus.formats.ptb import Analysis, analyse
from evotorch_nlp.metrics.accuracy import Accuracy
from evotorch_nlp.metrics.brackets import Brackets
from evotorch_nlp.metrics.chunks import ChunkCounts

from .bench import Tagged, Text, words_of

TagSents = Callable[[Text], Tagged]
Chunked = list[list[tuple[str, str, str]]]


def tags_of(sentences: Tagged) -> Text:
    return [[tag for _, tag in sentence] for sentence in sentences]


def percent_right(gold: Tagged, found: Iterable[Sequence[str]]) -> float:
    score = Accuracy()
    for wanted, given in zip(tags_of(gold), found, strict=True):
        score.add(wanted, given)
    return score.percent


def accuracy(tag_sents: TagSents, gold: Tagged, case: Callable[[str], str] = str) -> float:
    """The percentage of right tags, after `case` has changed every word."""
    return percent_right(gold, tags_of(tag_sents([list(map(case, x)) for x in words_of(gold)])))


def unlabelled(sentences: Chunked) -> Tagged:
    return [[(word, tag) for word, tag, _ in sentence] for sentence in sentences]


def chunk_counts(gold: Chunked, found: Chunked) -> ChunkCounts:
    counts = ChunkCounts()
    for wanted, given in zip(gold, found, strict=True):
        counts.add([row[2] for row in wanted], [row[2] for row in given])
    return counts


def with_tags(golds: Iterable[Analysis]) -> Tagged:
    return [list(zip(gold.words, gold.tags, strict=True)) for gold in golds]


def parsed(parser: Any, sentences: Sequence[Any], search: Any = None, **steering: Any) -> list[Any]:
    return [next(trees, None) for trees in parser.parse_sents(sentences, search, **steering)]


def bracket_f1(golds: Sequence[Analysis], trees: Sequence[Any]) -> float:
    scores = Brackets()
    for gold, tree in zip(golds, trees, strict=True):
        scores.add(gold, analyse(tree, is_parse=True))
    return scores.f1


def percent_equal(first: Sequence[float], second: Sequence[float]) -> float:
    return 100 * sum(a == b for a, b in zip(first, second, strict=True)) / len(first)
