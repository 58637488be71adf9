"""A table's sentences as one flat chain of word types, which is what a scorer reads."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..evolve.chain.lattice import SPAN_KEYS, Spans, keyed
from ..runtime.choice import Runtime
from ..runtime.transfers import download, upload, upload_together
from ..table.arrays import Array, offsets_of
from ..table.columns import Column
from ..table.lists import from_words, rows
from ..table.strings import Strings
from ..table.table import FORM, Table
from .blanks import BlankSymbols
from .spelling import SPELLING, Features, Spelling, features, lettered

BATCH_CHECKS = (SPELLING,), (SPAN_KEYS,)
"""The checks of the Triton kernels that a `Batch` uses."""
_USUAL_SENTENCE = 128


class Uploaded(NamedTuple):
    """A batch on its device."""

    types: Tensor
    starts: Tensor
    lengths: Tensor
    spelling: Spelling
    more: list[Tensor]
    """What `Batch._more` gave."""


class Batch:
    """S sentences in a chain of N positions, with a gap before, between and after them.

    A gap is as wide as the model looks, so no computation needs to know where a sentence ends.
    Blank tokens are left out of the chain, so no model sees them.
    """

    types: Array
    """[N] int32: each position's word type. Type 0 is the gap, and the table's words follow."""
    starts: Array
    """[S] int64: each sentence's first position."""
    lengths: Array
    """[S] int64: its number of words."""
    positions: Array
    """[W]: the position of each token of the table. A blank one has that of whatever follows."""
    blanks: BlankSymbols | None = None
    """The task sets it if the table has blank tokens."""
    shown: tuple[str, ...] = (FORM,)
    """The columns that stand before the symbol in a token's tuple."""

    def __init__(self, table: Table, gap: int, runtime: Runtime) -> None:
        self.table, self.runtime, types = table, runtime, self._type_ids(table)
        if table.blank is None:
            is_one = len(table.offsets) == 2 and len(types) <= _USUAL_SENTENCE
            laid = _lay_out_one(len(types), gap) if is_one else _lay_out(table.offsets, gap)
            self.starts, self.lengths, words, size = laid
            self.positions = words
        else:
            before = offsets_of(~table.blank)
            self.starts, self.lengths, words, size = _lay_out(before[table.offsets], gap)
            gaps = gap * np.arange(1, len(table) + 1)
            self.positions, types = before[:-1] + gaps.repeat(table.lengths), types[~table.blank]
        self.types = np.zeros(size, np.int32)
        self.types[words] = types + 1

    def _type_ids(self, table: Table) -> Array:
        """`[W]`: each token's word type, less one."""
        return table.words.ids

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "table" in state:
            vars(self).update(state)
        else:
            self._upgrade(state, gap=int([*state["starts"][:1], len(state["types"])][0]))

    def _upgrade(self, state: dict[str, Any], gap: int) -> None:
        """Become the batch of a problem that release 2 pickled, which has lists and no table."""
        Batch.__init__(self, from_words(state["sentences"]), gap, state["runtime"])

    @cached_property
    def uploaded(self) -> Uploaded:
        """All that the device needs to know of the batch goes there in one copy."""
        return self._upload([])[0]

    def upload_beside(self, array: Array) -> Tensor:
        """A model's own array for this batch. It goes with `uploaded`, if that has not yet gone."""
        if "uploaded" in vars(self):
            return upload(torch.from_numpy(array), self.runtime.device)
        vars(self)["uploaded"], (tensor,) = self._upload([array])
        return tensor

    def _more(self) -> list[Array]:
        return []

    def _upload(self, beside: list[Array]) -> tuple[Uploaded, list[Tensor]]:
        own = self.types, self.starts, self.lengths, *lettered(self.table.words.names)
        tensors = upload_together([*beside, *own, *self._more()], self.runtime.device)
        types, starts, lengths, alphabet, letters, offsets, *more = tensors[len(beside) :]
        spelling = Spelling(alphabet.index_select(0, letters), offsets)
        return Uploaded(types, starts, lengths, spelling, more), tensors[: len(beside)]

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

    def scatter(self, values: Iterable[int], gap: int) -> Tensor:
        """`[N]` int64 from a value for each word, with `gap` between the sentences."""
        spread = np.full(len(self.types), gap, np.int64)
        spread[self.types > 0] = np.fromiter(values, np.int64)
        return torch.from_numpy(spread)

    def gather(self, symbols: Array) -> Array:
        """`[W]` int32: each token's symbol, from those of the chain `[N]`."""
        ids = symbols.take(self.positions).astype(np.int32, copy=False)
        return ids if self.blanks is None else self.blanks.filled(ids)

    def attach(self, names: Strings, symbols: Tensor) -> list[list[Any]]:
        """Each sentence as a caller gets it, from the symbols `[N]` of the chain."""
        found = Column(self.gather(download(symbols, len(names))), names)
        return rows(self.table, *map(self.table.columns.__getitem__, self.shown), found)


def _lay_out(offsets: Array, gap: int) -> tuple[Array, Array, Array, int]:
    """A batch's starts and lengths, each word's position, and N. `offsets` are as in a table."""
    lengths, gaps = offsets[1:] - offsets[:-1], gap * np.arange(1, len(offsets))
    words = np.arange(offsets[-1]) + gaps.repeat(lengths)
    return offsets[:-1] + gaps, lengths, words, int(offsets[-1]) + gap * len(offsets)


@cache
def _lay_out_one(length: int, gap: int) -> tuple[Array, Array, Array, int]:
    """The layout of a lone sentence. Making it anew would be a good part of tagging one."""
    return _lay_out(np.array([0, length]), gap)


def encode(sentences: Sequence[Sequence[str]], gap: int, runtime: Runtime) -> Batch:
    """The batch of some lists of words."""
    return Batch(from_words(sentences), gap, runtime)
