"""Chunked sentences as callers give them, checked and split into tagged words and labels."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, compress
from typing import Any

from nltk.tree import Tree

from ..corpus.iob import NO_TAG, OUTSIDE, chunks_of, labels_of, to_iob2
from ..drawn_tree import DrawnTree
from ..scoring.examples import Examples
from ..table.lists import as_sentence, is_strings
from .batch import Triple

ChunkedSentences = Iterable[Iterable[Any]]


def _rows(tree: Tree) -> Iterator[tuple[Any, ...]]:
    for child in tree:
        is_chunk = isinstance(child, Tree)
        for place, leaf in enumerate(child if is_chunk else [child]):
            if isinstance(leaf, Tree):
                raise ValueError(
                    f"the chunk {child.label()} holds another, {leaf.label()}: chunks cannot nest"
                )
            label = f"{'I' if place else 'B'}-{child.label()}" if is_chunk else OUTSIDE
            yield (*leaf, label) if isinstance(leaf, tuple | list) else (leaf, label)


def split(sentences: ChunkedSentences, keep_empty: bool = False) -> Examples:
    """`Examples` whose words are (word, tag) pairs, and whose tags are IOB2 labels."""
    if isinstance(sentences, str | bytes | Tree) or not isinstance(sentences, Iterable):
        raise TypeError(
            f"expected a list of sentences, each of (word, tag, label) triples or a chunk tree, "
            f"not {sentences!r:.40}"
        )
    examples = Examples([], [])
    for number, sentence in enumerate(sentences, 1):
        rows = list(_rows(sentence)) if isinstance(sentence, Tree) else as_sentence(sentence)
        for row in rows:
            if not (is_strings(row, 3) or is_strings(row, 2)):
                raise TypeError(
                    f"sentence {number}: expected a (word, tag, label) triple of strings, or a "
                    f"(word, label) pair, not {row!r:.60}"
                )
        try:
            labels = to_iob2([row[-1] for row in rows])
        except ValueError as error:
            raise ValueError(f"sentence {number}: {error}") from None
        if rows or keep_empty:
            pairs: list[Any] = [(row[0], row[1] if len(row) == 3 else NO_TAG) for row in rows]
            examples.words.append(pairs)
            examples.tags.append(labels)
    return examples


def labels_of_words(labels: Sequence[str], is_word: Sequence[object]) -> list[str]:
    """The IOB2 labels that put the words in the same chunks, once the blank tokens are gone."""
    ranks = list(accumulate(map(bool, is_word), initial=0))
    chunks = ((kind, ranks[start], ranks[end]) for kind, start, end in chunks_of(labels))
    return labels_of((chunk for chunk in chunks if chunk[1] < chunk[2]), ranks[-1])


def without_blanks(examples: Examples) -> Examples:
    """What there is to learn from."""
    kept = Examples([], [])
    for pairs, labels in zip(examples.words, examples.tags, strict=True):
        if not all(is_word := [pair[0].strip() for pair in pairs]):
            pairs, labels = list(compress(pairs, is_word)), labels_of_words(labels, is_word)
        if pairs:
            kept.words.append(pairs)
            kept.tags.append(labels)
    return kept


def as_tree(triples: list[Triple]) -> Tree:
    """The chunk tree of NLTK: S over chunks and the words outside them."""
    children: list[Any] = []
    pairs, done = [triple[:2] for triple in triples], 0
    for kind, start, end in chunks_of(triple[2] for triple in triples):
        children += [*pairs[done:start], DrawnTree(kind, pairs[start:end])]
        done = end
    return DrawnTree("S", children + pairs[done:])
