"""A caller's sentences: bare words are tagged, and a foreign tag set is noticed."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import torch

from ..corpus.iob import NO_TAG
from ..corpus.tagsets import UNIVERSAL
from ..evolve.runtime import Runtime
from ..tagging import Tagger
from .batch import TaggedBatch

_FOREIGN_SHARE = 0.3


def tag_column(tags: Collection[str]) -> str | None:
    """The CoNLL-U column in which a chunker's tags belong, or None if it reads no tags."""
    if set(tags) == {NO_TAG}:
        return None
    return "upos" if UNIVERSAL.issuperset(set(tags) - {NO_TAG}) else "xpos"


@cache
def _english(column: str, device: torch.device, backend: str) -> Tagger:
    return Tagger.load(f"en-{column}", device, backend)


def tagged(
    group: list[Sequence[Any]], column: str | None, seed: int, runtime: Runtime
) -> list[Sequence[Any]]:
    """The same list, with pairs in place of its sentences of bare words."""
    bare = [i for i, sentence in enumerate(group) if sentence and isinstance(sentence[0], str)]
    found: Iterable[Any] = (list(zip(group[i], repeat(NO_TAG))) for i in bare)
    if bare and column:
        found = _english(column, *runtime.asked).tag_sents((group[i] for i in bare), seed=seed)
    for i, pairs in zip(bare, found, strict=True):
        group[i] = pairs
    return group


class TagCensus:
    """Counts the tags of an input that a model does not know."""

    def __init__(self, known: Collection[str]) -> None:
        self._known, self._words = known, 0
        self._unknown: Counter[str] = Counter()

    def add(self, batch: TaggedBatch) -> None:
        self._words += int(batch.lengths.sum())
        if any(tag not in self._known for tag in batch.tags[1:]):
            uses = np.bincount(batch.tag_of.numpy()[1:], np.bincount(batch.types.numpy())[1:])
            pairs = zip(batch.tags, uses.tolist(), strict=False)
            self._unknown += Counter({tag: n for tag, n in pairs if tag not in self._known})

    def complaint(self) -> str | None:
        """One or two odd tags are no other tag set, unless they are all there is."""
        unknown, words = self._unknown, self._words
        is_many = len(unknown) > 2 and unknown.total() > _FOREIGN_SHARE * words
        if not (is_many or unknown.total() == words > 1):
            return None
        return (
            f"{unknown.total() / words:.0%} of the input's part-of-speech tags are unknown to the "
            f"chunker ({', '.join(tag for tag, _ in unknown.most_common(3))}), so the tag sets "
            "seem to differ; tag the words in the model's tag set, or train on this one"
        )
