"""The log probability of trees, from their phrases. Each row of a tile walks one's children."""

from typing import Any, NamedTuple

import triton
import triton.language as tl
from torch import Tensor
from triton.language import tensor as Tile

from ..keys import fold
from ..launch import Shape, launch, whole
from ..tiles import IMPOSSIBLE, anywhere, find, items

_NO_NAME = tl.constexpr(-1)


class Forest(NamedTuple):
    """Trees of up to `size` phrases in preorder. A word's symbol is `names` plus its terminal."""

    number: int
    size: int
    firsts: Tensor
    ends: Tensor
    heads: Tensor
    owners: Tensor
    names: int
    room: int
    terminals: Tensor
    lengths: Tensor


class Scores(NamedTuple):
    number: int
    keys: Tensor
    scores: Tensor
    missing: int


class Binarising(NamedTuple):
    remembered: Tensor
    nothing: int
    rest: int
    glued: int
    joint: int


class Parent(NamedTuple):
    """Slot 0 is a root above everything, and the others are the phrases."""

    exists: Tile
    head: Tile
    first: Tile
    end: Tile
    row: Tile
    """Where its tree's phrases begin."""
    p_words: Tile


@triton.jit
def _parent(forest: Forest, tree: Tile, slot: Tile) -> Parent:
    is_real, row = tree < whole(forest.number), tree * whole(forest.size)
    owner, is_phrase = (
        tl.load(forest.owners + tree, is_real, 0),
        is_real & (slot > 0) & (slot <= whole(forest.size)),
    )
    head = tl.load(forest.heads + row + slot - 1, is_phrase, _NO_NAME)
    first, end = (
        tl.load(forest.firsts + row + slot - 1, is_phrase, 0),
        tl.load(forest.ends + row + slot - 1, is_phrase, 0),
    )
    end = tl.where(is_real & (slot == 0), tl.load(forest.lengths + owner), end)
    return Parent(end > 0, head, first, end, row, forest.terminals + owner * whole(forest.room))


@triton.jit
def _child(forest: Forest, parent: Parent, word: Tile, phrase: Tile) -> tuple[Tile, Tile, Tile]:
    """The symbol of the child at a word, given the next phrase; and both of those after it."""
    size, exists = whole(forest.size), word < parent.end
    end = tl.load(forest.ends + parent.row + phrase, exists & (phrase < size), 0)
    is_phrase = (end > 0) & (tl.load(forest.firsts + parent.row + phrase, end > 0, 0) == word)
    symbol = whole(forest.names) + tl.load(parent.p_words + word, exists, 0)
    symbol = tl.where(is_phrase, tl.load(forest.heads + parent.row + phrase, is_phrase, 0), symbol)
    after, last = tl.where(is_phrase, end, word + 1), word * 0 - 1
    size += 1
    while size > 1:
        half = size >> 1
        probe = parent.row + last + half
        begins = tl.load(forest.firsts + probe, exists, 0) < after
        last += tl.where(begins & (tl.load(forest.ends + probe, exists, 0) > 0), half, 0)
        size -= half
    return symbol, after, last + 1


@triton.jit
def _score(rules: Scores, keys: Tile, wanted: Tile) -> Tile:
    place = find(rules.keys, whole(rules.number), keys.to(tl.int64))
    found = tl.load(rules.scores + place, place >= 0, 0)
    return tl.where(wanted, tl.where(place >= 0, found, whole(rules.missing)), 0)


@triton.jit
def written_rules_kernel(
    forest: Forest, rules: Scores, p_totals: Tile, B: tl.constexpr, P: tl.constexpr
) -> None:
    tree, none = items(B)[:, None], tl.full((B, P), 0, tl.uint64)
    total = tree * 0
    for at in range(0, whole(forest.size) + 1, P):
        slot = at + tl.arange(0, P)[None, :]
        parent = _parent(forest, tree, slot)
        key, word, phrase, place = (
            fold(none, parent.head + 1),
            parent.first,
            parent.first * 0 + slot,
            at * 0,
        )
        while anywhere(word < parent.end):
            symbol, after, phrase = _child(forest, parent, word, phrase)
            key += tl.where(word < parent.end, fold(fold(none, symbol), place), 0)
            word, place = after, place + 1
        total += tl.sum(_score(rules, key, parent.exists), 1, keep_dims=True)
    tl.store(p_totals + tree, total, tree < whole(forest.number))


@triton.jit
def _binarised(
    forest: Forest, rules: Scores, how: Binarising, parent: Parent, slot: Tile, above: Tile
) -> tuple[Tile, Tile]:
    """The score of a parent's rules under each name `above`, and its number of children."""
    none = parent.first * 0
    opening, sibling = fold(none.to(tl.uint64), parent.head), none + whole(how.nothing)
    word, total, children = parent.first, none + above * 0, none
    symbol, after, phrase = _child(forest, parent, word, none + slot)
    while anywhere(word < parent.end):
        following, later, phrase = _child(forest, parent, after, phrase)
        second = tl.where(after < parent.end, following, whole(how.nothing))
        key = fold(
            fold(fold(opening, sibling), symbol),
            tl.where(later < parent.end, whole(how.rest), second),
        )
        # Each child but the last opens one binary rule, and an only child has a unary one.
        exists = word < parent.end
        total += _score(rules, fold(key, above), exists & ((after < parent.end) | (children == 0)))
        sibling, children = (
            tl.load(how.remembered + symbol, exists, 0),
            children + exists.to(tl.int64),
        )
        word, symbol, after = after, following, later
    return total, children


@triton.jit
def treebank_rules_kernel(
    forest: Forest,
    rules: Scores,
    how: Binarising,
    p_totals: Tile,
    B: tl.constexpr,
    P: tl.constexpr,
    G: tl.constexpr,
) -> None:
    """The lanes try every name above a phrase, since glue lets a child of the root have any."""
    tree, lane = items(B)[:, None, None], tl.arange(0, G)[None, None, :]
    ruled, glued = tree * 0, tree * 0 + whole(how.glued) - whole(how.joint)
    for at in range(0, whole(forest.size) + 1, P):
        slot = at + tl.arange(0, P)[None, :, None]
        parent = _parent(forest, tree, slot)
        over = parent.end * 0 - 1
        for earlier in range(0, at + P, G):
            ends = tl.load(
                forest.ends + parent.row + earlier + lane,
                parent.exists & (earlier + lane < slot - 1),
                0,
            )
            covers = parent.exists & (ends >= parent.end)
            over = tl.maximum(over, tl.max(tl.where(covers, earlier + lane, -1), 2, keep_dims=True))
        own_above = tl.load(forest.heads + parent.row + over, over >= 0, _NO_NAME)
        own, best, children = over * 0, over * 0 + IMPOSSIBLE, over * 0
        for name in range(_NO_NAME, whole(forest.names), G):
            above = name + lane
            sums, children = _binarised(forest, rules, how, parent, slot, above)
            own += tl.sum(tl.where(above == own_above, sums, 0), 2, keep_dims=True)
            sums = tl.where(above < whole(forest.names), sums, IMPOSSIBLE)
            best = tl.maximum(best, tl.max(sums, 2, keep_dims=True))
        as_piece = tl.where(slot == 0, whole(how.joint) * children, tl.where(over < 0, best, own))
        ruled += tl.sum(own, 1, keep_dims=True)
        glued += tl.sum(as_piece, 1, keep_dims=True)
    tl.store(p_totals + tree, tl.maximum(ruled, glued), tree < whole(forest.number))


def totals(forest: Forest, rules: Scores, how: Binarising | None = None) -> Tensor:
    """Each tree's score, by whole rules or else by binarised ones."""
    found, rows = forest.owners.new_empty(forest.number), min(forest.size + 1, 32)
    kernel: Any = written_rules_kernel if how is None else treebank_rules_kernel
    shape = Shape(4, 32, 1) if how is None else Shape(1, 8, 32, 8)
    arguments = (forest, rules, found) if how is None else (forest, rules, how, found)
    launch(kernel, forest.number, shape.widened(forest.number, 256, rows), found.device, *arguments)
    return found
