"""Tagged sentences as one flat chain, whose word types are (word, part of speech) pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.spelling import PREFIXES, SLOTS

from ..corpus.iob import NO_TAG
from ..evolve.random_numbers import fold
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..scoring.batch import Batch
from ..scoring.spelling import Features, Spelling, features, spelled_arrays
from ..scoring.window.scorer import GAP
from ..table.arrays import Array, distinct_codes
from ..table.columns import Column
from ..table.lists import from_tokens
from ..table.strings import Strings
from ..table.table import FORM, XPOS, Table
from .samples import TAGGED

Pair = tuple[str, str]
Triple = tuple[str, str, str]

FOLDED, TAG = 1, SLOTS
"""The feature columns of the lower-case word and of its tag."""
_WITH_TAG = FOLDED, 2, 4 + PREFIXES + 1  # The word, its shape, and its last two letters.


class TaggedBatch(Batch):
    word_of: Array
    """[V] int64: the word of each type, among the table's. As types do, these count from 1."""
    tag_of: Array
    """[V] int64: likewise its tag, among the names of `tags`."""

    def __init__(
        self, table: Table, column: str, runtime: Runtime, reads_tags: bool = True
    ) -> None:
        """The table's `column` lacks no tag. Unless it `reads_tags`, a model sees only NO_TAG."""
        self.shown = FORM, column
        self.tags: Column = table.columns[column] if reads_tags else no_tags(table.tokens)
        super().__init__(table, GAP, runtime)

    def _upgrade(self, state: dict[str, Any], gap: int) -> None:
        """In release 2 a chunker searched blank tokens too, and one without tags saw NO_TAG."""
        table = from_tokens(state["sentences"], XPOS)
        table, reads_tags = replace(table, blank=None), state["tags"] != ["", NO_TAG]
        TaggedBatch.__init__(self, table, XPOS, state["runtime"], reads_tags)

    def _type_ids(self, table: Table) -> Array:
        words, kinds = table.words, max(len(self.tags.names), 1)
        codes = words.ids.astype(np.int64) * kinds + self.tags.ids
        pairs, ids = distinct_codes(codes, len(words.names) * kinds)
        self.word_of, self.tag_of = (np.append(0, 1 + part) for part in np.divmod(pairs, kinds))
        return ids

    def _more(self) -> list[Array]:
        return [*spelled_arrays(self.tags.names, normalises=False), self.word_of, self.tag_of]

    @cached_property
    def features(self) -> Features:
        """The word's own features, its tag, and some of the former joined with the latter."""
        characters, offsets, word_of, tag_of = self.uploaded.more
        own = features(self.uploaded.spelling, self.runtime)
        keys, cases = (part.index_select(0, word_of) for part in own)
        tags = features(Spelling(characters, offsets), self.runtime).keys
        return Features(_with_tags(self.runtime, keys, tags, tag_of), cases)

    def tag_ids(self, known: Mapping[str, int]) -> Array:
        """`[V]`: each type's tag by its `known` number. The next is an unknown tag's, and the one
        after that the gap's."""
        ids = (known.get(tag, len(known)) for tag in self.tags.names.tolist())
        return np.array([len(known) + 1, *ids])[self.tag_of]


def no_tags(tokens: int) -> Column:
    return Column(np.zeros(tokens, np.int32), Strings([NO_TAG]))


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


def encode_tagged(sentences: Sequence[Sequence[Any]], runtime: Runtime) -> TaggedBatch:
    """The batch of some lists of (word, tag) pairs."""
    return TaggedBatch(from_tokens(sentences, XPOS), XPOS, runtime)
