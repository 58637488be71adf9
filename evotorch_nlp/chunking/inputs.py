"""A caller's sentences: bare words are tagged, and all are encoded."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from ..corpus.iob import NO_TAG, to_iob2
from ..corpus.tagsets import UNIVERSAL
from ..runtime.choice import Runtime
from ..runtime.devices import batch_size
from ..runtime.transfers import upload
from ..tagging import Tagger
from .batch import TaggedBatch, encode_tagged
from .examples import split
from .labels import repaired
from .model import ChunkModel

Starts = Iterable[Iterable[Any]]
"""A chunking of each sentence: its labels, its (word, tag, label) triples, or its tree."""

_MOST_CELLS = 1 << 21
"""Words times labels in a batch; or times individuals, where a population is kept."""


def tag_column(tags: Collection[str]) -> str | None:
    """The CoNLL-U column in which a chunker's tags belong, or None if it reads no tags."""
    if set(tags) == {NO_TAG}:
        return None
    return "upos" if UNIVERSAL.issuperset(set(tags) - {NO_TAG}) else "xpos"


@cache
def _english(column: str, device: torch.device, backend: str) -> Tagger:
    return Tagger.load(f"en-{column}", device, backend)


def tagged(
    sentences: Sequence[Sequence[Any]], column: str | None, seed: int, runtime: Runtime
) -> list[Sequence[Any]]:
    """The sentences, with pairs in place of bare words."""
    group = list(sentences)
    bare = [i for i, sentence in enumerate(group) if sentence and isinstance(sentence[0], str)]
    found: Iterable[Any] = (list(zip(group[i], repeat(NO_TAG))) for i in bare)
    if bare and column:
        found = _english(column, *runtime.asked).tag_sents((group[i] for i in bare), seed=seed)
    for i, pairs in zip(bare, found, strict=True):
        group[i] = pairs
    return group


def tag_counts(batch: TaggedBatch) -> Counter[str]:
    uses = np.bincount(batch.tag_of.numpy()[1:], np.bincount(batch.types.numpy())[1:])
    return Counter(dict(zip(batch.tags, map(int, uses), strict=False)))


def encode_for(
    column: str | None, sentences: Sequence[Sequence[Any]], runtime: Runtime
) -> TaggedBatch:
    """The batch, without its tags if the model reads none."""
    batch = encode_tagged(sentences, runtime)
    if column:
        return batch
    is_word = torch.arange(len(batch.tag_of)) > 0
    return replace(batch, tags=["", NO_TAG], tag_of=is_word.long())


def start_labels(
    batch: TaggedBatch,
    starts: Sequence[Any],
    names: Sequence[str],
    numbers: Sequence[int],
    name: str = "start",
) -> Tensor:
    """Valid label ids `[N]` on the device. Errors name the chunkings by their `numbers`."""
    ids = {label: i for i, label in enumerate(names)}
    found: list[int] = []
    for number, chunking, words in zip(numbers, starts, batch.sentences, strict=True):
        try:
            labels = _labels(chunking, ids)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}[{number}]: {error}") from None
        if len(labels) != len(words):
            raise ValueError(f"{name}[{number}] has {len(labels)} labels for {len(words)} tokens")
        found += map(ids.__getitem__, labels)
    chain = batch.scatter(found, len(ids))
    return upload(repaired(chain, chain.roll(1)), batch.runtime.device)


def _labels(chunking: Any, known: Collection[str]) -> list[str]:
    if isinstance(chunking, Tree):
        chunking = split([chunking], keep_empty=True).tags[0]
    if isinstance(chunking, str | bytes) or not isinstance(chunking, Iterable):
        raise TypeError(
            f"expected labels, (word, tag, label) triples or a chunk tree, not {chunking!r:.40}"
        )
    labels = [item[-1] if isinstance(item, tuple | list) and item else item for item in chunking]
    for label in labels:
        if not isinstance(label, str):
            raise TypeError(f"a label must be a str, not {label!r:.40}: choose from chunker.labels")
    if not all(map(known.__contains__, labels)):
        labels = to_iob2(labels)
        if foreign := set(labels).difference(known):
            raise ValueError(
                f"the model has no chunk type {min(foreign)[2:]!r}: choose from chunker.labels"
            )
    return labels


def group_size(model: ChunkModel, runtime: Runtime, individuals: int = 1) -> int:
    cells = batch_size(_MOST_CELLS, runtime.device)
    return cells // max(len(model.objectives.pairs), individuals)
