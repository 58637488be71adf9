"""Sentences as one flat chain of word-type ids."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, repeat
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..evolve.chain.lattice import SPAN_KEYS, Spans, keyed
from ..runtime.choice import Runtime
from ..runtime.overlap import collector_paused
from ..runtime.transfers import Array, download, upload, upload_together
from .spelling import SPELLING, Features, Spelling, features, normalised, spelled_arrays

BATCH_CHECKS = (SPELLING,), (SPAN_KEYS,)
"""Those of the Triton kernels that a `Batch` uses."""
_SHARING_PAYS = 2000


class Uploaded(NamedTuple):
    """A batch on its device."""

    types: Tensor
    starts: Tensor
    lengths: Tensor
    spelling: Spelling
    more: list[Tensor]
    """What `Batch._more` gave."""


@dataclass(frozen=True)
class Batch:
    """S sentences in a chain of N positions, with a gap before, between and after them.

    A gap is as wide as the model looks, so no computation needs to know where a sentence ends.
    """

    sentences: Sequence[Sequence[str]]
    forms: list[str]
    """The V word types. Type 0 is the gap."""
    words: list[str]
    """The same, normalised."""
    types: Tensor
    """[N] int32."""
    starts: Tensor
    """[S] int64: each sentence's first position."""
    lengths: Tensor
    """[S] int64."""
    runtime: Runtime

    @cached_property
    def uploaded(self) -> Uploaded:
        """All that the device needs to know of the batch goes there in one copy."""
        return self._upload([])[0]

    def upload_beside(self, array: Array) -> Tensor:
        """A model's own table for this batch. It goes with `uploaded`, if that has not yet gone."""
        if "uploaded" in vars(self):
            return upload(torch.from_numpy(array), self.runtime.device)
        vars(self)["uploaded"], (tensor,) = self._upload([array])
        return tensor

    def _more(self) -> list[Array]:
        return []

    def _upload(self, beside: list[Array]) -> tuple[Uploaded, list[Tensor]]:
        chained = [tensor.numpy() for tensor in (self.types, self.starts, self.lengths)]
        arrays = [*beside, *chained, *spelled_arrays(self.words), *self._more()]
        tensors = upload_together(arrays, self.runtime.device)
        types, starts, lengths, characters, offsets, *more = tensors[len(beside) :]
        own = Uploaded(types, starts, lengths, Spelling(characters, offsets), more)
        return own, tensors[: len(beside)]

    @property
    def chain(self) -> Tensor:
        """`types` on the device."""
        return self.uploaded.types

    @cached_property
    def features(self) -> Features:
        return features(self.uploaded.spelling, self.runtime)

    @cached_property
    def scored(self) -> dict[object, Tensor]:
        """Where a slow scorer keeps what it found."""
        return {}

    def spans(self, seed: int) -> Spans:
        """The sentences, each with a random key that hashes the seed and its own words."""
        return keyed(self.salts(), self.uploaded.starts, self.uploaded.lengths, seed, self.runtime)

    def salts(self) -> Tensor:
        """`[N]`: the hash of each position's word."""
        return self.features.keys[:, 0].index_select(0, self.chain)

    def attach(self, names: np.ndarray[Any, Any], ids: Tensor) -> list[list[tuple[str, str]]]:
        """Pair each token with the name of its id in `ids [N]`."""
        return self.paired(names, download(ids, len(names)))

    def paired(self, names: Array, labels: Array) -> list[list[tuple[str, str]]]:
        """The same, from ids on the host."""
        types = self.types.numpy()
        if len(types) < _SHARING_PAYS or set(map(type, self.forms)) != {str}:
            tags = iter(names.take(labels[types > 0]).tolist())
            return list(map(list, map(zip, self.sentences, repeat(tags))))
        # Equal pairs share one tuple: making and collecting one a token would cost the most of all.
        codes = types.astype(np.int64) * len(names) + labels * (types > 0)
        distinct, inverse = distinct_codes(codes, len(self.forms) * len(names))
        words, labels = np.divmod(distinct, len(names))
        pairs = zip(np.array(self.forms, object)[words], names[labels], strict=True)
        with collector_paused():
            return self.gather(np.fromiter(pairs, object, len(distinct)).take(inverse))

    def gather(self, values: np.ndarray[Any, Any]) -> list[list[Any]]:
        """Each sentence's part of `values [N]`."""
        places = zip(self.starts.tolist(), self.lengths.tolist(), strict=True)
        return [values[start : start + length].tolist() for start, length in places]

    def scatter(self, values: Iterable[int], gap: int) -> Tensor:
        """`[N]` int64 from one value a token, with `gap` between the sentences."""
        spread = np.full(len(self.types), gap, np.int64)
        spread[self.types.numpy() > 0] = np.fromiter(values, np.int64)
        return torch.from_numpy(spread)


def distinct_codes(codes: np.ndarray[Any, Any], limit: int) -> tuple[np.ndarray[Any, Any], ...]:
    """`np.unique` with its inverse. Codes under a small limit need no sort."""
    if limit > 32 * len(codes):
        return np.unique(codes, return_inverse=True)
    seen, ranks = np.zeros(limit, np.bool_), np.empty(limit, np.int32)
    seen[codes] = True
    distinct = np.flatnonzero(seen)
    ranks[distinct] = np.arange(len(distinct))
    return distinct, ranks[codes]


def lay_out(
    sentences: Sequence[Sequence[Any]], gap: int
) -> tuple[list[Any], Tensor, Tensor, Tensor]:
    """The distinct tokens, which are numbered from 1, and a `Batch`'s types, starts and lengths."""
    lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
    ends = (lengths + gap).cumsum()
    tokens = int(lengths.sum())
    index: defaultdict[Any, int] = defaultdict(count(1).__next__)
    ids = np.fromiter(map(index.__getitem__, chain.from_iterable(sentences)), np.int32, tokens)
    is_token = np.ones(tokens + gap * (len(sentences) + 1), np.bool_)
    is_token[:gap] = False
    is_token[ends[:, None] + np.arange(gap)] = False
    types = np.zeros(len(is_token), np.int32)
    types[is_token] = ids
    starts = torch.from_numpy(ends - lengths)
    return list(index), torch.from_numpy(types), starts, torch.from_numpy(lengths)


def encode(sentences: Sequence[Sequence[str]], gap: int, runtime: Runtime) -> Batch:
    """Number the word types of some sentences and chain them, `gap` positions apart."""
    try:
        distinct, types, starts, lengths = lay_out(sentences, gap)
        forms = ["", *distinct]
        words = normalised(forms)
    except TypeError:
        token = next(t for t in chain.from_iterable(sentences) if not isinstance(t, str))
        raise TypeError(
            f"a token must be a str, not {type(token).__name__} ({token!r:.40}): "
            "give each sentence as a list of words"
        ) from None
    return Batch(sentences, forms, words, types, starts, lengths, runtime)


def as_sentence(tokens: Any) -> Sequence[Any]:
    """A sentence as a sequence. Refuses a string, which would be read letter by letter."""
    if isinstance(tokens, list | tuple):
        return tokens
    if isinstance(tokens, str | bytes) or not isinstance(tokens, Iterable):
        raise TypeError(
            f"a sentence must be a list of tokens, not {type(tokens).__name__} "
            f"({tokens!r:.40}): tokenize the text first"
        )
    return list(tokens)


def groups(sentences: Iterable[Any], positions: int) -> Iterator[list[Sequence[Any]]]:
    """Consecutive sentences, about `positions` tokens at a time, and always whole."""
    if isinstance(sentences, str | bytes):
        raise TypeError("expected a list of sentences, not one string: tokenize the text first")
    group: list[Sequence[Any]] = []
    size = 0
    for tokens in sentences:
        sentence = tokens if type(tokens) is list else as_sentence(tokens)
        group.append(sentence)
        size += len(sentence) + 1
        if size >= positions:
            yield group
            group, size = [], 0
    if group:
        yield group
