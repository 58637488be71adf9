"""Tagged sentences as callers give them, checked and split into words and tags."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from torch import Tensor

from ..table.lists import as_sentence
from .batch import Batch

UNTAGGED = -1

TaggedSentences = Iterable[Iterable[tuple[str, str | None]]]


class Examples(NamedTuple):
    words: list[list[str]]
    tags: list[list[Any]]
    """A str for each word, or None for a word that serves only as context."""

    def tagset(self) -> set[str]:
        return {tag for tags in self.tags for tag in tags if tag is not None}

    def chain(self, batch: Batch, tag_ids: Mapping[str, int]) -> Tensor:
        """Tag ids `[N]` for the batch of these sentences."""
        ids = [tag_ids.get(tag, UNTAGGED) for tags in self.tags for tag in tags]
        return batch.scatter(ids, len(tag_ids))


def split(tagged_sents: TaggedSentences, keep_empty: bool = False) -> Examples:
    if isinstance(tagged_sents, str | bytes) or not isinstance(tagged_sents, Iterable):
        raise TypeError(f"expected sentences of (word, tag) pairs, not {tagged_sents!r:.40}")
    examples = Examples([], [])
    for sentence in tagged_sents:
        pairs = as_sentence(sentence)
        for pair in pairs:
            if not (
                isinstance(pair, tuple | list)
                and len(pair) == 2
                and isinstance(pair[0], str)
                and isinstance(pair[1], str | None)
            ):
                raise TypeError(
                    f"expected a (word, tag) pair of strings, not {pair!r:.60}: "
                    "give a list of sentences, each a list of such pairs"
                )
        if pairs or keep_empty:
            examples.words.append([word for word, _ in pairs])
            examples.tags.append([tag for _, tag in pairs])
    return examples
