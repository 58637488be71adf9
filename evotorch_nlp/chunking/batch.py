"""Tagged sentences as one flat chain, whose word types are (word, part of speech) pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import add, itemgetter
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.spelling import PREFIXES, SLOTS

from ..evolve.random_numbers import fold
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..runtime.transfers import download
from ..scoring.batch import Batch, distinct_codes, lay_out
from ..scoring.spelling import Features, Spelling, features, normalised, spelled_arrays
from ..scoring.window.scorer import GAP
from .samples import TAGGED

Pair = tuple[str, str]
Triple = tuple[str, str, str]

FOLDED, TAG = 1, SLOTS
"""The feature columns of the lower-case word and of its tag."""
_WITH_TAG = FOLDED, 2, 4 + PREFIXES + 1  # The word, its shape, and its last two letters.


@dataclass(frozen=True)
class TaggedBatch(Batch):
    pairs: list[Pair]
    """The V word types as they were given."""
    tags: list[str]
    """The distinct parts of speech."""
    tag_of: Tensor
    """[V] int64: each type's index in `tags`."""

    def _more(self) -> list[Array]:
        return [*spelled_arrays(self.tags), self.tag_of.numpy()]

    @cached_property
    def features(self) -> Features:
        """The word's own features, its tag, and some of the former joined with the latter."""
        characters, offsets, tag_of = self.uploaded.more
        keys, cases = features(self.uploaded.spelling, self.runtime)
        tags = features(Spelling(characters, offsets), self.runtime).keys
        return Features(_with_tags(self.runtime, keys, tags, tag_of), cases)

    def label(self, names: Sequence[str], labels: Tensor) -> list[list[Triple]]:
        """Extend each pair by the name of its label in `labels [N]`. Equal triples are shared."""
        types = self.types.numpy()
        ids = download(labels, len(names)) * (types > 0)
        return self.gather(self._triples(names, types, ids))

    def label_each(
        self, names: Sequence[str], labels: Tensor, counts: Tensor
    ) -> list[list[Triple]]:
        """Each sentence under its first `counts [S]` rows of `labels [F, N]`, one after another."""
        times = counts.cpu().numpy()
        lengths = self.lengths.numpy().repeat(times)
        rows = np.arange(len(lengths)) - (times.cumsum() - times).repeat(times)
        ends = lengths.cumsum()
        shifts = self.starts.numpy().repeat(times) - (ends - lengths)
        positions = np.arange(lengths.sum()) + shifts.repeat(lengths)
        ids = labels.cpu().numpy().take(positions + (rows * labels.shape[1]).repeat(lengths))
        triples = self._triples(names, self.types.numpy().take(positions), ids)
        places = zip((ends - lengths).tolist(), ends.tolist(), strict=True)
        return [triples[start:end].tolist() for start, end in places]

    def _triples(self, names: Sequence[str], types: Array, labels: Array) -> Array:
        codes = types.astype(np.int64) * len(names) + labels
        distinct, inverse = distinct_codes(codes, len(self.pairs) * len(names))
        pairs, tails = (part.tolist() for part in np.divmod(distinct, len(names)))
        endings = [(name,) for name in names]
        triples = map(add, map(self.pairs.__getitem__, pairs), map(endings.__getitem__, tails))
        return np.fromiter(triples, object, len(distinct)).take(inverse)


@Operation
def _with_tags(runtime: Runtime, keys: Tensor, tags: Tensor, tag_of: Tensor) -> Tensor:
    own = fold(tags[:, :1], TAG).index_select(0, tag_of)
    joined = fold(torch.stack([keys[:, slot] for slot in _WITH_TAG], 1), own)
    return torch.cat([keys, own, joined], 1)


TAG_FEATURES = KernelCheck("tag", lambda runtime: [encode_tagged(TAGGED, runtime).features.keys])


@_with_tags.triton(TAG_FEATURES)
def _(runtime: Runtime, keys: Tensor, tags: Tensor, tag_of: Tensor) -> Tensor:
    from evotorch_nlp_kernels.cuda.chunking.features import with_tags

    return with_tags(keys, tags, tag_of, _WITH_TAG)


def is_strings(token: Any, size: int) -> bool:
    return (
        isinstance(token, tuple | list)
        and len(token) == size
        and all(isinstance(part, str) for part in token)
    )


def encode_tagged(sentences: Sequence[Sequence[Any]], runtime: Runtime) -> TaggedBatch:
    """Number the distinct (word, tag) pairs of some sentences, and chain them."""
    try:
        distinct, types, starts, lengths = lay_out(sentences, GAP)
        pairs = [("", ""), *distinct]
        if set(map(type, pairs)) != {tuple} or set(map(len, pairs)) != {2}:
            raise TypeError
        forms, tags = (list(map(itemgetter(part), pairs)) for part in (0, 1))
        words, _ = normalised(forms), "".join(tags)  # Both refuse what is no string.
    except TypeError:
        for token in chain.from_iterable(sentences):
            if not is_strings(token, 2):
                raise TypeError(
                    f"expected a (word, tag) pair of strings, not {token!r:.60}: "
                    "give each sentence as a list of such pairs, or as a list of words"
                ) from None
        return encode_tagged([list(map(tuple, sentence)) for sentence in sentences], runtime)
    index = {tag: i for i, tag in enumerate(dict.fromkeys(tags))}
    tag_of = torch.from_numpy(np.fromiter(map(index.__getitem__, tags), np.int64, len(tags)))
    chained = types, starts, lengths
    return TaggedBatch(sentences, forms, words, *chained, runtime, pairs, list(index), tag_of)
