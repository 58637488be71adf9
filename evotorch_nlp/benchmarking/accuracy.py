"""A benchmark's results against the input's own labels. None means that it has none that fit."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..corpus.chunked import gold_labels
from ..corpus.formats.ptb import TreeSentence, analyse
from ..corpus.sentence import InputError, Sentence
from ..corpus.tagsets import GOLD_SHARE, mismatch
from ..metrics.accuracy import Accuracy
from ..metrics.brackets import Brackets
from ..metrics.chunks import ChunkCounts


def of_tags(
    gold: Sequence[Sentence], column: str, known: Collection[str], found: Iterable[Sequence[str]]
) -> float | None:
    """The percentage of right tags."""
    score = Accuracy()
    for sentence, tags in zip(gold, found, strict=True):
        if len(tags) != len(sentence.words):  # A peer may drop a blank token.
            return None
        score.add(sentence.tags(column), tags)
    fits = score.scored and not mismatch(score.gold_counts(), known, GOLD_SHARE, "", "")
    return score.percent if fits else None


def of_chunks(gold: Sequence[Sentence], found: Iterable[Sequence[Any]]) -> float | None:
    """F1, as conlleval counts it."""
    score = ChunkCounts()
    try:
        for sentence, triples in zip(gold, found, strict=True):
            score.add(gold_labels(sentence), [label for *_, label in triples])
    except InputError:
        return None
    return score.overall.f1


def of_trees(gold: Sequence[Sentence], found: Iterable[Sequence[Any]]) -> float | None:
    """Labelled F1. Each sentence has a list of one tree, or of none."""
    score = Brackets()
    for sentence, trees in zip(gold, found, strict=True):
        if not isinstance(sentence, TreeSentence):
            return None
        score.add(sentence.analysis, analyse(trees[0], is_parse=True) if trees else None)
    return score.f1
