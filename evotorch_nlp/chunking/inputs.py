"""What a chunker is given besides the words: their parts of speech, and chunkings to start from."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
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
from ..scoring.batch import Batch
from ..table.table import UPOS, XPOS
from ..tagging import Tagger
from .examples import labels_of_words, split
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
    return UPOS if UNIVERSAL.issuperset(set(tags) - {NO_TAG}) else XPOS


def bundled_tagger(column: str | None) -> str | None:
    """The name of the tagger for the bare words of a chunker with this `tag_column`."""
    return column and f"en-{column}"


@cache
def english(name: str, device: str | torch.device, backend: str, found: Runtime) -> Tagger:
    """Chunkers share a bundled tagger, as long as the same device is `found` for it."""
    return Tagger.load(name, device, backend)


def start_labels(
    batch: Batch,
    starts: Sequence[Any],
    names: Sequence[str],
    numbers: Iterable[int],
    name: str = "start",
) -> Tensor:
    """Valid label ids `[N]` on the device. Errors name the chunkings by their `numbers`."""
    ids, table = {label: i for i, label in enumerate(names)}, batch.table
    is_word = np.ones(table.tokens, np.bool_) if table.blank is None else ~table.blank
    found: list[int] = []
    for number, chunking, own in zip(numbers, starts, table.split(is_word.tolist()), strict=True):
        try:
            labels = _labels(chunking, ids)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}[{number}]: {error}") from None
        if len(labels) != len(own):
            raise ValueError(f"{name}[{number}] has {len(labels)} labels for {len(own)} tokens")
        found += map(ids.__getitem__, labels if all(own) else labels_of_words(labels, own))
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
