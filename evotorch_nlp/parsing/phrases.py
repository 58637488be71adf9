"""Trees as tables of their phrases `[..., G, 3]`, in int64, with no trace of any grammar.

A row holds a span's FIRST word, its END, and the LABEL that stands for all the phrases over it.
Row 0 spans the sentence, and has label 0 if that is no phrase. The other spans that are phrases
follow in preorder, and then rows of zeros. So each tree has exactly one table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.parsing import genes as layout

from ..runtime.transfers import Array, upload
from ..scoring.inheritance import extended
from .grammar import Label

FIRST, END, LABEL = range(3)
NO_NAME = -1


class Phrases(NamedTuple):
    """Each part is `[..., N]`: single phrases in preorder, padded with 0, 0 and NO_NAME."""

    first: Tensor
    end: Tensor
    names: Tensor

    def rows(self, which: Tensor | slice) -> "Phrases":
        return Phrases(*(part[which] for part in self))


def name_table(labels: Sequence[Label], first: Sequence[str]) -> tuple[tuple[str, ...], Array]:
    """The names in some labels, and `[U, D]`: each label's, outermost first, and then NO_NAME.

    The names `first` keep their numbers, and the others follow in order.
    """
    names = tuple(extended(first, (name for label in labels for name in label)))
    ids = {name: i for i, name in enumerate(names)}
    parts = np.full((len(labels), max(1, *map(len, labels))), NO_NAME, np.int64)
    for row, label in zip(parts, labels, strict=True):
        row[: len(label)] = [ids[name] for name in reversed(label)]
    return names, parts


class Vocabulary:
    """A model's U labels, and the K names of phrases that they are made of."""

    def __init__(self, labels: Sequence[Label], first: Sequence[str], device: torch.device) -> None:
        self.ids = {label: i for i, label in enumerate(labels)}
        self.names, parts = name_table(labels, first)
        self.name_ids = {name: i for i, name in enumerate(self.names)}
        self.parts = upload(torch.from_numpy(parts), device)
        """[U, D]: each label's names, outermost first."""
        self._sizes = (self.parts != NO_NAME).sum(1)

    def phrases(self, tables: Tensor) -> Phrases:
        """The single phrases of some tables. N is at least 1."""
        sizes = self._sizes[tables[..., LABEL]]
        stops = sizes.cumsum(-1)
        place = torch.arange(max(1, int(stops[..., -1].max())), device=tables.device)
        place = place.expand(*stops.shape[:-1], -1).contiguous()
        rows = torch.searchsorted(stops, place, right=True).clamp(max=stops.shape[-1] - 1)
        is_phrase = place < stops[..., -1:]
        first, end, label = (part.gather(-1, rows) * is_phrase for part in tables.unbind(-1))
        depth = (place - (stops - sizes).gather(-1, rows)) * is_phrase
        return Phrases(first, end, self.parts[label, depth])


def compact(tables: Tensor, kept: Tensor, size: int) -> Tensor:
    """`[..., size, 3]`: the rows that are `kept`, in their order, and then zeros."""
    places = torch.where(kept, kept.cumsum(-1) - 1, size)[..., None].expand_as(tables)
    packed = tables.new_zeros(*tables.shape[:-2], size + 1, 3).scatter_(-2, places, tables)
    return packed[..., :size, :]


def from_genes(genes: Tensor, labels: Tensor) -> Tensor:
    """The tables of parses `[..., G, FIELDS]`, whose genes have these `labels [..., G]`."""
    first, count = genes[..., layout.FIRST], genes[..., layout.COUNT]
    kept = (labels > 0) & (count > 0)
    kept[..., 0] = True
    return compact(
        torch.stack([first, first + count, labels.int()], -1), kept, kept.shape[-1]
    ).long()


def trimmed(tables: Tensor) -> Tensor:
    """The same tables, without the rows that all of them leave empty."""
    return tables[..., : max(1, int((tables[..., END] > 0).sum(-1).max())), :]


def widened(tables: Tensor, size: int) -> Tensor:
    return pad(tables, (0, 0, 0, size - tables.shape[-2]))
