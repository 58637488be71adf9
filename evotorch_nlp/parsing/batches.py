"""Sentences as callers give them, and batches of like length."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ..evolve import registry
from ..evolve.keys import fold, signed
from ..evolve.runtime import Runtime
from ..evolve.search import Search
from .grammar import Grammar
from .problem import Tokens

_MOST_SENTENCES = 96
_MOST_CELLS = 1 << 22


def tokens(sentence: Sequence[Any]) -> Tokens:
    """A sentence of words, or of (word, tag) pairs."""
    if all(isinstance(token, str) for token in sentence):
        return Tokens(sentence, ())
    for token in sentence:
        if not (
            isinstance(token, tuple | list)
            and len(token) == 2
            and isinstance(token[0], str)
            and isinstance(token[1], str)
        ):
            raise TypeError(
                f"expected a (word, tag) pair of strings, not {token!r:.40}: "
                "give a sentence as all words or all such pairs"
            )
    return Tokens(*zip(*sentence, strict=True))


def keys(sentences: Sequence[Tokens], seed: int, device: torch.device) -> Tensor:
    """`[B]`: random keys that hash the seed with each sentence's own words."""
    texts = ("\0".join(sentence.words).encode("utf-8", "surrogatepass") for sentence in sentences)
    return fold(torch.tensor(list(map(zlib.crc32, texts)), device=device), signed(seed))


def alike(
    lengths: dict[int, int], search: Search, grammar: Grammar, runtime: Runtime
) -> Iterator[list[int]]:
    """The keys of `lengths`, in batches with little padding and a bound on their memory."""
    population = getattr(registry.core(search), "population", 1)
    per_span = 8 if runtime.backend == "numba" else grammar.host.symbols
    per_span *= getattr(search, "count", 1)
    batch: list[int] = []
    for index in sorted(lengths, key=lengths.__getitem__):
        length = lengths[index]
        cells = (len(batch) + 1) * length * (16 * population + per_span * length)
        is_full = len(batch) == _MOST_SENTENCES or cells > _MOST_CELLS
        if batch and (is_full or length > 1.4 * lengths[batch[0]] + 8):
            yield batch
            batch = []
        batch.append(index)
    if batch:
        yield batch
