"""A caller's sentences as batches: bare words are tagged, and a foreign tag set is noticed."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any

import torch

from ..corpus.iob import NO_TAG
from ..corpus.tagsets import UNIVERSAL
from ..evolve.runtime import Runtime, survive_fork
from ..tagging import Tagger
from ..tagging.batch import groups
from .batch import TaggedBatch, encode_tagged

_FOREIGN_SHARE = 0.3


def tag_column(tags: Collection[str]) -> str | None:
    """The CoNLL-U column in which a chunker's tags belong, or None if it reads no tags."""
    if set(tags) == {NO_TAG}:
        return None
    return "upos" if UNIVERSAL.issuperset(set(tags) - {NO_TAG}) else "xpos"


@cache
def _english(column: str, device: torch.device, backend: str) -> Tagger:
    return Tagger.load(f"en-{column}", device, backend)


def _tagged(group: list[Sequence[Any]], column: str | None, runtime: Runtime) -> list[Any]:
    bare = [i for i, sentence in enumerate(group) if sentence and isinstance(sentence[0], str)]
    found: Iterable[Any] = (list(zip(group[i], repeat(NO_TAG))) for i in bare)
    if bare and column:
        found = _english(column, runtime.device, runtime.backend).tag_sents(group[i] for i in bare)
    for i, pairs in zip(bare, found, strict=True):
        group[i] = pairs
    return group


def batches(
    sentences: Iterable[Any], known: Collection[str], size: int, runtime: Runtime
) -> Iterator[TaggedBatch]:
    """Batches of about `size` words, for a model that knows these tags."""
    survive_fork()
    column, words = tag_column(known), 0
    unknown: Counter[str] = Counter()
    for group in groups(sentences, size):
        batch = encode_tagged(_tagged(group, column, runtime), runtime)
        words += int(batch.lengths.sum())
        if column is None:
            blank = (torch.arange(len(batch.tag_of)) > 0).long()
            batch = replace(batch, tags=["", NO_TAG], tag_of=blank)
        elif any(tag not in known for tag in batch.tags[1:]):
            uses = batch.tag_of[batch.types[batch.types > 0]].bincount().tolist()
            pairs = zip(batch.tags, uses, strict=False)
            unknown += Counter({tag: count for tag, count in pairs if tag not in known})
        yield batch
    # One or two odd tags are no other tag set, unless they are all there is.
    is_all = unknown.total() == words > 1
    if is_all or (len(unknown) > 2 and unknown.total() > _FOREIGN_SHARE * words):
        warnings.warn(
            f"{unknown.total() / words:.0%} of the input's part-of-speech tags are unknown to the "
            f"chunker ({', '.join(tag for tag, _ in unknown.most_common(3))}), so the tag sets "
            "seem to differ; tag the words in the model's tag set, or train on this one",
            stacklevel=3,
        )
