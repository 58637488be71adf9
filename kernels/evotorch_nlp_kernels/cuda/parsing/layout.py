"""Where each sentence lies in tables that hold a whole batch end to end.

A sentence with room for L words has L terminals, (L + 1)² cells in a table of spans, and 2 L - 1
rows in a tree. Padded tensors are the case in which all have the same room.
"""

from typing import NamedTuple

import torch
import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..launch import whole
from ..tiles import last_up_to


class Layout(NamedTuple):
    number: int
    most: int
    """The largest room."""
    all_words: int
    all_cells: int
    lengths: Tensor
    rooms: Tensor
    words: Tensor
    """The first of each sentence's terminals, and below of its cells and of its fences."""
    cells: Tensor
    fences: Tensor

    @property
    def all_rows(self) -> int:
        return 2 * self.all_words - self.number


def padded(lengths: Tensor, room: int) -> Layout:
    number, size = len(lengths), room + 1
    place = torch.arange(number, device=lengths.device)
    starts = place * room, place * size**2, place * size
    totals = number * room, number * size**2
    return Layout(number, room, *totals, lengths, torch.full_like(lengths, room), *starts)


class Sheet(NamedTuple):
    """What a program knows of its sentences. Past the last one, it has empty ones."""

    sentence: Tile
    length: Tile
    size: Tile
    """The side of its table of spans."""
    word: Tile
    cell: Tile
    tree: Tile
    """The first row of its tree, where each sentence has one."""
    rows: Tile


@triton.jit
def enter(layout: Layout, sentence: Tile) -> Sheet:
    is_real = sentence < whole(layout.number)
    room, word = (
        tl.load(layout.rooms + sentence, is_real, 0),
        tl.load(layout.words + sentence, is_real, 0),
    )
    length, cell = (
        tl.load(layout.lengths + sentence, is_real, 0),
        tl.load(layout.cells + sentence, is_real, 0),
    )
    return Sheet(sentence, length, room + 1, word, cell, 2 * word - sentence, 2 * room - 1)


@triton.jit
def span_of(layout: Layout, cell: Tile) -> tuple[Sheet, Tile, Tile]:
    """The sentence of each cell, and its first word and end. Past the last cell, that cell's."""
    cell = tl.minimum(cell, whole(layout.all_cells) - 1)
    sheet = enter(layout, last_up_to(layout.cells, whole(layout.number), cell))
    return sheet, (cell - sheet.cell) // sheet.size, (cell - sheet.cell) % sheet.size
