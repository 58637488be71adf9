"""Sentences as callers give them, and batches of like length."""

import re
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from ..corpus.formats.ptb import unescape
from ..evolve import registry
from ..evolve.random_numbers import fold, signed
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.devices import batch_size
from ..scoring.spelling import normalise
from ..tagging import Tagger
from .grammar import MOST_WORDS, Grammar
from .model import ParseModel, Tokens

Sentence = Iterable[str] | Iterable[tuple[str, str]]

_PLAIN = re.compile(r"[\0 -~]*")
_MOST_SENTENCES = 96
_MOST_CELLS = 1 << 22
_MOST_PACKED_BYTES = 1 << 29
MOST_PACKED_WORDS = 1 << 15
"""So that one batch's trees are built while the next is searched."""


def tokens(sentence: Sequence[Any]) -> Tokens:
    """A sentence of words, or of (word, tag) pairs."""
    kinds = set(map(type, sentence))
    if all(issubclass(kind, str) for kind in kinds):
        return Tokens(sentence, ())
    is_plain = kinds == {tuple} and set(map(len, sentence)) == {2}
    if is_plain and set(map(type, chain.from_iterable(sentence))) == {str}:
        return Tokens(*zip(*sentence, strict=True))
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


def with_tags(sentences: list[Tokens], tagger: Tagger, seed: int) -> list[Tokens]:
    """The sentences, with the tagger's tags where they had none."""
    found = iter(
        tagger.tag_sents((list(map(unescape, s.words)) for s in sentences if not s.tags), seed=seed)
    )
    return [s if s.tags else Tokens(s.words, [tag for _, tag in next(found)]) for s in sentences]


def searchable(sentences: list[Tokens], model: ParseModel) -> dict[int, int]:
    """The lengths of the sentences that can be searched, by their places."""
    lengths = {}
    for i, (words, _) in enumerate(sentences):
        if len(words) > MOST_WORDS:
            warnings.warn(
                f"a sentence of {len(words):,} words is over the limit of {MOST_WORDS}, so "
                f"it gets {'a flat tree' if model.tagset else 'no parse'}: split it",
                stacklevel=4,
            )
        elif words and not model.refusal(words):
            lengths[i] = len(words)
    return lengths


def keys(sentences: Sequence[Tokens], seed: int) -> Tensor:
    """`[B]`, on the host: random keys that hash the seed with each sentence's own words."""
    joined = (unescape("\0".join(sentence.words)) for sentence in sentences)
    # The separator alone would send every sentence the long way through `normalise`.
    texts = (x if _PLAIN.fullmatch(x) else normalise(x) for x in joined)
    sums = [zlib.crc32(text.encode("utf-8", "surrogatepass")) for text in texts]
    return fold(torch.tensor(sums, dtype=torch.int64), signed(seed))


def alike(
    lengths: dict[int, int], search: Search, grammar: Grammar | None, runtime: Runtime
) -> Iterator[Sequence[int]]:
    """The keys of `lengths`, in batches with little padding and a bound on their memory.

    Without a `grammar`, no room is kept for a chart of its symbols.
    """
    population = getattr(registry.core(search), "population", 1)
    per_span = 8 if runtime.has_cpu_kernels or grammar is None else grammar.host.symbols
    per_span *= getattr(search, "count", 1)
    most_cells, most = (batch_size(x, runtime.device) for x in (_MOST_CELLS, _MOST_SENTENCES))
    # The longest go first, so that the threads end together.
    order, first = sorted(lengths, key=lengths.__getitem__, reverse=True), 0
    while first < len(order):
        longest = lengths[order[first]]
        room = most_cells // (longest * (16 * population + per_span * longest))
        near = order[first : first + max(1, min(room, most))]
        batch = [index for index in near if longest <= 1.4 * lengths[index] + 8]
        first += len(batch)
        yield batch


def unlike(
    lengths: dict[int, int], search: Search, grammar: Grammar, runtime: Runtime
) -> Iterator[Sequence[int]]:
    """The same for packed batches, which have no padding. The longest still go first."""
    per_word = 6000 + 64 * getattr(registry.core(search), "population", 1)
    per_cell, most = 50 + 16 * grammar.host.symbols, batch_size(_MOST_PACKED_BYTES, runtime.device)
    batch: list[int] = []
    words = size = 0
    for index in sorted(lengths, key=lengths.__getitem__, reverse=True):
        length = lengths[index]
        own = per_word * (length + 2) + per_cell * (length + 1) ** 2
        if batch and (size + own > most or words + length > MOST_PACKED_WORDS):
            yield batch
            batch, words, size = [], 0, 0
        batch.append(index)
        words, size = words + length, size + own
    if batch:
        yield batch
