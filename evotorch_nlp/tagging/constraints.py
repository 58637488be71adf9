"""Callers' limits on the tags that tokens may take."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..runtime.transfers import upload
from ..scoring.batch import Batch

Allowed = Iterable[Sequence[Collection[str] | None] | None]
Starts = Iterable[Iterable[str] | Iterable[tuple[str, str]]]


class Constraints(NamedTuple):
    positions: Tensor
    """[A] int64: the limited tokens' places in the chain."""
    masks: Tensor
    """[A, T] bool: the tags that each may take."""

    def to(self, device: torch.device) -> "Constraints":
        return Constraints(upload(self.positions, device), upload(self.masks, device))

    def narrow(self, candidates: Tensor) -> Tensor:
        """`[A, T]`: the allowed tags among `candidates`; where there is none, all allowed tags."""
        both = self.masks & candidates
        return torch.where(both.any(1, keepdim=True), both, self.masks)


def tag_id(tag: Any, tag_ids: Mapping[str, int]) -> int:
    if not isinstance(tag, str) or tag not in tag_ids:
        raise ValueError(f"{tag!r} is not a tag of this model: choose from tagger.tagset")
    return tag_ids[tag]


def from_allowed(
    batch: Batch, allowed: Sequence[Any], tag_ids: Mapping[str, int], numbers: Sequence[int]
) -> Constraints:
    """Check one entry of `allowed` for each sentence. Errors name them by their `numbers`."""
    positions: list[int] = []
    rows: list[int] = []
    columns: list[int] = []
    places = zip(numbers, allowed, batch.starts.tolist(), batch.lengths.tolist(), strict=True)
    for number, limits, start, length in places:
        if limits is None:
            continue
        if isinstance(limits, str) or not isinstance(limits, Sequence):
            raise TypeError(f"allowed[{number}] must be None or a list with an entry a token")
        if len(limits) != length:
            raise ValueError(
                f"allowed[{number}] has {len(limits)} entries for {length} tokens: "
                "give None or a set of tags for each token"
            )
        for place, tags in enumerate(limits):
            if tags is None:
                continue
            if isinstance(tags, str) or not isinstance(tags, Collection):
                raise TypeError(f"allowed[{number}][{place}] must be a set of tags, not {tags!r}")
            if not tags:
                raise ValueError(f"allowed[{number}][{place}] is empty: give None or some tags")
            columns += (tag_id(tag, tag_ids) for tag in tags)
            rows += [len(positions)] * len(tags)
            positions.append(start + place)
    masks = np.zeros((len(positions), len(tag_ids)), np.bool_)
    masks[rows, columns] = True
    return Constraints(torch.tensor(positions, dtype=torch.int64), torch.from_numpy(masks))


def start_tags(
    batch: Batch,
    starts: Sequence[Any],
    tag_ids: Mapping[str, int],
    numbers: Sequence[int],
    name: str = "start",
) -> Tensor:
    """Tag ids `[N]` from a tagging of each sentence, given as tags or as (word, tag) pairs."""
    ids: list[int] = []
    for number, tagging, words in zip(numbers, starts, batch.sentences, strict=True):
        if isinstance(tagging, str) or not isinstance(tagging, Iterable):
            raise TypeError(f"{name}[{number}] must be a list of tags, or of (word, tag) pairs")
        tags = [item[-1] if isinstance(item, tuple | list) and item else item for item in tagging]
        if len(tags) != len(words):
            raise ValueError(f"{name}[{number}] has {len(tags)} tags for {len(words)} tokens")
        ids += (tag_id(tag, tag_ids) for tag in tags)
    return batch.scatter(ids, len(tag_ids))


def from_tags(chain: Tensor, tags: int) -> Constraints:
    """Hold every token to its tag in `chain [N]`, where `tags` fills the gaps."""
    positions = (chain < tags).nonzero()[:, 0]
    return Constraints(positions, chain[positions, None] == torch.arange(tags, device=chain.device))
