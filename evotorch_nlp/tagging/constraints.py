"""Callers' limits on the tags that tokens may take."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..corpus.characters import WHOLE_EMOJI
from ..runtime.transfers import upload
from ..scoring.batch import Batch
from ..scoring.blanks import BlankSymbols
from ..table.arrays import Array
from ..table.columns import Column
from ..table.table import Table

Allowed = Iterable[Sequence[Collection[str] | None] | None]
Starts = Iterable[Iterable[str] | Iterable[tuple[str, str]]]


_EMOJI = re.compile(WHOLE_EMOJI)


class Constraints(NamedTuple):
    positions: Tensor
    """[A] int64: the limited words' places in the chain."""
    masks: Tensor
    """[A, T] bool: the tags that each may take."""
    rows: Tensor | None = None
    """[A] int32: each word's row of `masks`, if the words share a few of them."""

    def narrow(self, candidates: Tensor) -> Tensor:
        """`[A, T]`: the allowed tags among `candidates`; where there is none, all allowed tags."""
        masks = self.masks if self.rows is None else self.masks[self.rows]
        both = masks & candidates
        return torch.where(both.any(1, keepdim=True), both, masks)


def tag_id(tag: Any, tag_ids: Mapping[str, int]) -> int:
    if not isinstance(tag, str) or tag not in tag_ids:
        raise ValueError(f"{tag!r} is not a tag of this model: choose from tagger.tagset")
    return tag_ids[tag]


class TokenLimits(NamedTuple):
    """A caller's limits on tags, by the tokens' numbers in a table. Some tokens may be blank."""

    tokens: Array
    masks: Array

    def on_words(self, batch: Batch) -> Constraints:
        """On the batch's device."""
        tokens, masks = self
        if (blank := batch.table.blank) is not None:
            tokens, masks = tokens[~blank[tokens]], masks[~blank[tokens]]
        own = (torch.from_numpy(part) for part in (batch.positions[tokens], masks))
        return Constraints(*(upload(part, batch.runtime.device) for part in own))


def blank_tags(table: Table, tag: int, limits: TokenLimits | None) -> BlankSymbols:
    """A blank token gets `tag` or, if its limits forbid that, the first that they allow."""
    blanks = BlankSymbols.of(table, tag)
    if limits is not None:
        is_moved = (blanks.own[limits.tokens] == tag) & ~limits.masks[:, tag]
        blanks.own[limits.tokens[is_moved]] = limits.masks[is_moved].argmax(1)
    return blanks


def from_allowed(
    table: Table, allowed: Sequence[Any], tag_ids: Mapping[str, int], numbers: Iterable[int]
) -> TokenLimits:
    """Check one entry of `allowed` for each sentence. Errors name them by their `numbers`."""
    tokens: list[int] = []
    rows: list[int] = []
    columns: list[int] = []
    places = zip(numbers, allowed, table.offsets.tolist(), table.lengths.tolist(), strict=False)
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
            rows += [len(tokens)] * len(tags)
            tokens.append(start + place)
    masks = np.zeros((len(tokens), len(tag_ids)), np.bool_)
    masks[rows, columns] = True
    return TokenLimits(np.array(tokens, np.int64), masks)


def start_tags(
    batch: Batch,
    starts: Sequence[Any],
    tag_ids: Mapping[str, int],
    numbers: Iterable[int],
    name: str = "start",
) -> Tensor:
    """Tag ids `[N]` on the device, from a tagging of each sentence: tags, or (word, tag) pairs."""
    ids: list[int] = []
    for number, tagging, length in zip(numbers, starts, batch.table.lengths.tolist(), strict=True):
        if isinstance(tagging, str) or not isinstance(tagging, Iterable):
            raise TypeError(f"{name}[{number}] must be a list of tags, or of (word, tag) pairs")
        tags = [item[-1] if isinstance(item, tuple | list) and item else item for item in tagging]
        if len(tags) != length:
            raise ValueError(f"{name}[{number}] has {len(tags)} tags for {length} tokens")
        ids += (tag_id(tag, tag_ids) for tag in tags)
    own = ids if batch.table.blank is None else compress(ids, ~batch.table.blank)
    return upload(batch.scatter(own, len(tag_ids)), batch.runtime.device)


def from_tags(chain: Tensor, tags: int) -> Constraints:
    """Hold every token to its tag in `chain [N]`, where `tags` fills the gaps."""
    positions = (chain < tags).nonzero()[:, 0]
    return Constraints(positions, chain[positions, None] == torch.arange(tags, device=chain.device))


def emoji_among(words: Column) -> Array:
    """The numbers of the tokens that are emoji."""
    text = words.names.text()[0]
    if text.isascii() or not _EMOJI.search(text):
        return np.zeros(0, np.int64)
    is_emoji = np.array([bool(_EMOJI.fullmatch(name)) for name in words.names.tolist()])
    return np.flatnonzero(is_emoji[words.ids])


def with_emoji(limits: TokenLimits | None, table: Table, tag: int, tags: int) -> TokenLimits | None:
    """Each emoji is limited to one tag, unless the caller has limited it."""
    tokens = emoji_among(table.words)
    if limits is not None:
        tokens = np.setdiff1d(tokens, limits.tokens)
    if not len(tokens):
        return limits
    masks = np.tile(np.arange(tags) == tag, (len(tokens), 1))
    if limits is not None:
        tokens, masks = np.append(tokens, limits.tokens), np.concatenate([masks, limits.masks])
    order = tokens.argsort()
    return TokenLimits(tokens[order], masks[order])
