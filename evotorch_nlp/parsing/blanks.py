"""Blank tokens in trees. The search sees only the words, and the blank tokens keep their places.

A blank token joins the smallest phrase that has words on both sides of it. Before the first word
or after the last, it joins the phrases that span the whole sentence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from ..corpus.formats.ptb import unescape
from ..runtime.transfers import upload
from ..table.arrays import offsets_of
from ..table.table import Table
from .phrases import END, FIRST, LABEL


def is_blank(word: str) -> bool:
    """Whether a token is empty or all whitespace, also as a treebank file escapes that."""
    return not unescape(word).strip()


def preorder(tree: Tree) -> list[Tree]:
    """`tree.subtrees()`, however deep they nest."""
    found, stack = [], [tree]
    while stack:
        found.append(stack.pop())
        stack += [child for child in reversed(found[-1]) if isinstance(child, Tree)]
    return found


def without_blanks(tree: Tree, is_blank: Callable[[str], bool] = is_blank) -> Tree:
    """A caller's tree without its blank leaves, and without the nodes that held only those."""
    nodes = preorder(tree)
    gone = {id(x) for node in nodes for x in node if isinstance(x, str) and is_blank(x)}
    if not gone:
        return tree
    copies: dict[int, Tree] = {}
    for node in reversed(nodes):
        kept = [copies.get(id(child), child) for child in node if id(child) not in gone]
        copies[id(node)] = Tree(node.label(), kept)
        if len(node) and not kept:
            gone.add(id(node))
    return copies[id(tree)]


class WordPlaces(NamedTuple):
    """Where the words of B sentences stand among their tokens, of which each has up to L."""

    places: Tensor
    """[B, L + 1]: each word's place."""
    ranks: Tensor
    """[B, L + 1]: the number of words before each place."""
    lengths: Tensor
    """[B]: the number of tokens."""

    @classmethod
    def of(cls, table: Table, device: torch.device) -> "WordPlaces | None":
        """None if the table has no blank token."""
        if table.blank is None:
            return None
        first, lengths, before = table.offsets[:-1, None], table.lengths, offsets_of(~table.blank)
        ranks = before[first + np.minimum(np.arange(lengths.max() + 1), lengths[:, None])]
        ranks -= before[first]
        places = (np.diff(ranks, axis=1, append=ranks[:, -1:]) == 0).argsort(1, kind="stable")
        return cls(*(upload(torch.from_numpy(x), device) for x in (places, ranks, lengths)))

    def take(self, rows: Tensor) -> "WordPlaces":
        return WordPlaces(*(part[rows] for part in self))

    def over_tokens(self, rows: Tensor, first: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
        """Spans over words as spans over tokens. `rows` has each one's sentence, by broadcasting.

        Padding, whose `end` is 0, stays as it is.
        """
        is_span = end > 0
        is_whole = (first == 0) & (end == self.ranks[rows, -1])
        last = self.places[rows, (end - 1).clamp(min=0)]
        ends = torch.where(is_whole, self.lengths[rows], last + 1)
        return self.places[rows, first] * (is_span & ~is_whole), ends * is_span


class TreeSpacing(NamedTuple):
    """A `Spacing` for a problem whose individuals are tables of phrases."""

    words: WordPlaces
    sizes: Tensor

    def closed(self, name: str, genes: Tensor) -> Tensor:
        """A bound that is out of range stays so, for the problem to refuse."""
        bounds, ranks, lengths = genes[..., :LABEL].long(), self.words.ranks, self.words.lengths
        inside = bounds.clamp(min=0).minimum(lengths[:, None, None, None])
        own = ranks.gather(1, inside.flatten(1)).view_as(bounds).where(inside == bounds, bounds)
        return torch.cat([own, genes[..., LABEL:].long()], -1)

    def take(self, rows: Tensor) -> "TreeSpacing":
        return TreeSpacing(self.words.take(rows), self.sizes[rows])

    def opened(self, genes: Tensor, rows: Tensor) -> Tensor:
        first, end = self.words.over_tokens(rows[:, None, None], genes[..., FIRST], genes[..., END])
        end[..., 0] = self.words.lengths[rows, None]  # Also where a sentence has no word.
        return torch.stack([first, end, genes[..., LABEL]], -1)
