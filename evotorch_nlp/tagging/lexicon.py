"""Words with their candidate tags and how often each was seen."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, repeat
from numbers import Real

import numpy as np
import torch
from torch import Tensor

from ..runtime.transfers import Array
from ..scoring.batch import Batch
from ..scoring.examples import Examples
from ..scoring.spelling import composed, normalise, normalised
from ..storage import Tensors

GAP_ROW, UNKNOWN = 0, 1
"""The two rows that stand before the words' own."""

Entries = dict[str, Counter[str]]


def checked_entries(lexicon: Mapping[str, Mapping[str, int]]) -> Entries:
    """A user's lexicon under normalised words. A count below 1 is raised to 1."""
    if not isinstance(lexicon, Mapping):
        raise TypeError(f"lexicon must map a word to {{tag: count}}, not be a {type(lexicon)}")
    entries: Entries = defaultdict(Counter)
    for word, tags in lexicon.items():
        if not isinstance(word, str) or not isinstance(tags, Mapping):
            raise TypeError(f"lexicon must map a word to {{tag: count}}, not {word!r} to {tags!r}")
        if not tags:
            raise ValueError(f"the lexicon gives {word!r} no tag: give it one, or leave it out")
        for tag, count in tags.items():
            if not (isinstance(tag, str) and isinstance(count, Real) and 0 <= float(count) < 2**31):
                raise ValueError(
                    f"the lexicon gives {word!r} {{{tag!r}: {count!r}}}: "
                    "a tag must be a str, and its count a number from 0 to 2**31"
                )
            entries[normalise(word)][tag] += max(1, int(count))
    return dict(entries)


def seen_entries(examples: Examples) -> Entries:
    entries: Entries = defaultdict(Counter)
    for words, tags in zip(examples.words, examples.tags, strict=True):
        for word, tag in zip(words, tags, strict=True):
            if tag is not None:
                entries[normalise(word)][tag] += 1
    return dict(entries)


class Lexicon:
    """Candidate tags as padded rows `[2 + words, C]` int32, the most frequent first."""

    def __init__(self, words: list[str], tensors: Tensors) -> None:
        self.words = words
        self._rows = {word: row for row, word in enumerate(words, 2)}
        # Release 0.1.0 stored words with their ligatures and hyphenation. Each keeps its own row,
        # and lends it to its plain spelling if that has none.
        self._typeset: dict[str, int] = {}
        if (plain := normalised(words)) != words:
            for row, (word, spelling) in enumerate(zip(words, plain, strict=True), 2):
                if word != spelling:
                    self._typeset[word] = row
                    self._rows.setdefault(spelling, row)
        sizes = tensors["sizes"]
        self.sizes = torch.cat([sizes.new_zeros(2), sizes])
        width = max(1, int(self.sizes.max()))
        filled = torch.arange(width, device=sizes.device) < self.sizes[:, None]
        self.tags, self.counts = (
            sizes.new_zeros(filled.shape).masked_scatter(filled, tensors[name])
            for name in ("tags", "counts")
        )

    @staticmethod
    def tabulate(entries: Entries, tag_ids: Mapping[str, int]) -> tuple[list[str], Tensors]:
        """The words and tensors from which a `Lexicon` is made."""
        words = sorted(entries)
        ranked = [
            pair
            for word in words
            for pair in sorted((-count, tag_ids[tag]) for tag, count in entries[word].items())
        ]
        counts, tags = torch.tensor(ranked, dtype=torch.int32).view(-1, 2).unbind(1)
        sizes = torch.tensor([len(entries[word]) for word in words], dtype=torch.int32)
        return words, {"sizes": sizes, "tags": tags.contiguous(), "counts": -counts}

    def entries(self, tagset: Sequence[str]) -> Entries:
        """What `tabulate` was given."""
        rows = (part[2:].tolist() for part in (self.sizes, self.tags, self.counts))
        return {
            word: Counter({tagset[tags[i]]: counts[i] for i in range(size)})
            for word, size, tags, counts in zip(self.words, *rows, strict=True)
        }

    def rows(self, batch: Batch) -> Array:
        """`[V]` int32: the row of each of a batch's word types."""
        forms = batch.table.words.names.tolist()
        found = map(self._rows.get, normalised(forms), repeat(UNKNOWN))
        if self._typeset:
            found = map(self._typeset.get, map(composed, forms), found)
        return np.fromiter(chain([GAP_ROW], found), np.int32, 1 + len(forms))

    def dense(self, rows: Tensor, tags: int) -> Tensor:
        """`[M, tags]`: the count of every tag for each of `rows [M]`."""
        counts = self.counts.new_zeros(len(rows), tags)
        return counts.scatter_add(1, self.tags[rows].long(), self.counts[rows])
