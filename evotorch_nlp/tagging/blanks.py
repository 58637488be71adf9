"""Blank tokens: empty, or all whitespace. They keep their places, and no model sees them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, islice
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array

from ..evolve.record import Record
from ..scoring.batch import Batch
from ..scoring.examples import Examples
from ..steering import Population, Steering
from .constraints import Constraints

_OTHER_MATERIAL = ("_SP", "SPACE", "NFP", "X", "XX", "XY", "UNC", "NIL", "O", "SYM", "PUNCT")
"""What tag sets call a token that is no word, the most fitting first."""


def usual_blank_tag(tagset: Sequence[str]) -> str | None:
    names = {tag.upper(): tag for tag in reversed(tagset)}
    return next((names[name] for name in _OTHER_MATERIAL if name in names), None)


def has_blanks(batch: Batch) -> bool:
    return not all(map(str.strip, islice(batch.forms, 1, None)))


def without_blanks(examples: Examples) -> tuple[Examples, str | None]:
    """What there is to learn from, and the tag that most of the blank tokens had."""
    kept, seen = Examples([], []), Counter[str]()
    for words, tags in zip(examples.words, examples.tags, strict=True):
        if not all(is_word := list(map(str.strip, words))):
            seen.update(tag for tag, word in zip(tags, is_word, strict=True) if tag and not word)
            words, tags = list(compress(words, is_word)), list(compress(tags, is_word))
        if words:
            kept.words.append(words)
            kept.tags.append(tags)
    return kept, max(seen, key=seen.__getitem__, default=None)


@dataclass(frozen=True)
class ClosedBatch(Batch):
    """A batch that is closed up over the blank tokens of a `whole` one, of W positions.

    Its results have those tokens again.
    """

    whole: Batch
    kept: Tensor
    """[W] bool: False at the blank tokens."""
    tags: Tensor
    """[W] int64: the tags that they get."""

    @classmethod
    def of(cls, whole: Batch, tag: int, limits: Constraints | None) -> "ClosedBatch":
        """A blank token gets `tag` or, if its limits forbid that, the first that they allow."""
        is_word = np.fromiter(map(bool, map(str.strip, whole.forms)), np.bool_, len(whole.forms))
        types, firsts, sizes = (x.numpy() for x in (whole.types, whole.starts, whole.lengths))
        kept = is_word[types] | (types == 0)
        before = kept.cumsum() - kept
        starts = before[firsts]
        lengths = before[firsts + sizes] - starts
        sentences = list(whole.sentences)
        for row in np.flatnonzero(lengths < sizes).tolist():
            sentences[row] = list(filter(str.strip, sentences[row]))
        tags = torch.full((len(types),), tag)
        if limits is not None:
            first = limits.masks.int().argmax(1)
            tags[limits.positions] = torch.where(limits.masks[:, tag], tag, first)
        own, starts, lengths, stays = map(torch.from_numpy, (types[kept], starts, lengths, kept))
        chain = own, starts, lengths
        return cls(sentences, whole.forms, whole.words, *chain, whole.runtime, whole, stays, tags)

    def paired(self, names: Array, labels: Array) -> list[list[tuple[str, str]]]:
        tags = self.tags.numpy().copy()
        tags[self.kept.numpy()] = labels
        return self.whole.paired(names, tags)

    def close(self, limits: Constraints) -> Constraints:
        """The same limits, on this batch's positions."""
        stays = self.kept[limits.positions]
        return Constraints(self.kept.cumsum(0)[limits.positions[stays]] - 1, limits.masks[stays])

    def layout(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Of some whole sentences, `[b, L]` each: their tokens, their words, and blanks' tags."""
        starts, lengths = (x[rows.cpu(), None] for x in (self.whole.starts, self.whole.lengths))
        place = torch.arange(int(lengths.max()))
        is_token = place < lengths
        positions = (starts + place) * is_token
        is_word, tags = self.kept[positions] & is_token, self.tags[positions] * is_token
        return is_token.to(rows.device), is_word.to(rows.device), tags.to(rows.device)

    def steering(self, steering: Steering, numbers: Sequence[int]) -> Steering:
        """A caller's functions, shown whole sentences. `numbers` are the sentences', ascending."""
        table = torch.tensor(list(numbers))

        def whole(shown: Population) -> Population:
            rows = torch.searchsorted(table.to(shown.sentence.device), shown.sentence)
            is_token, is_word, tags = self.layout(rows)
            return replace(shown, tags=opened(shown.tags, is_word, tags[:, None]), mask=is_token)

        def wrapped(function: Callable[[Population], Any] | None) -> Any:
            return None if function is None else lambda shown: function(whole(shown))

        extra, callback = wrapped(steering.extra_fitness), wrapped(steering.callback)
        return replace(steering, extra_fitness=extra, callback=callback)


def opened(values: Tensor, is_word: Tensor, blank: Tensor | int) -> Tensor:
    """`[b, P, L]`: the words' `values [b, P, L']` where `is_word [b, L]`, and elsewhere `blank`."""
    sources = (is_word.cumsum(1) - 1).clamp(min=0)[:, None].expand(-1, values.shape[1], -1)
    return torch.where(is_word[:, None], values.gather(2, sources), blank)


def with_blanks(record: Record[Any]) -> Record[Any]:
    """A record of a `ClosedBatch`, with a confidence of 1 for each blank token."""
    shares = iter(record.confidence)
    return replace(record, confidence=[next(shares) if w.strip() else 1.0 for w, _ in record.best])
