"""From a column of phrases to nltk trees. The nodes are made and linked with no loop in Python."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import chain, compress, repeat
from typing import Any

import numpy as np
from nltk.tree import Tree

from ..drawn_tree import DrawnTree
from ..table.arrays import Array
from ..table.lists import collector_paused
from ..table.table import FORM, PHRASES, XPOS, Table
from .blanks import preorder
from .column import IS_PARSE
from .model import ParseModel
from .probable_tree import Chance, ProbableTree, chances

_NO_CHANCE = 0.0, -math.inf


def empty_nodes(kind: type[DrawnTree], labels: Sequence[str]) -> list[DrawnTree]:
    """`kind(label, [])` for each, without the checks that take most of the constructor's time."""
    nodes = list(map(kind.__new__, repeat(kind, len(labels))))
    for node, label in zip(nodes, labels, strict=True):
        node._label = label
    return nodes


def link(parents: Iterable[Any], children: Iterable[Any]) -> None:
    deque(map(list.append, parents, children), 0)


def leaves(kind: type[DrawnTree], words: Sequence[str], tags: Sequence[str]) -> list[Any]:
    """The words, each under its tag if there are tags."""
    nodes = empty_nodes(kind, tags)
    link(nodes, words)
    return nodes or list(words)


def _parents(ends: Array) -> tuple[Array, Array]:
    """For nodes in preorder, each with the place where its subtree ends: its parent, and whether
    it has one."""
    place = np.arange(len(ends))
    depths = place - np.bincount(ends, minlength=len(ends)).cumsum()[: len(ends)]
    order = depths.astype(np.int32).argsort(kind="stable")
    keys = (depths * len(ends) + place)[order]
    parents = np.empty_like(order)
    parents[order] = order[keys.searchsorted(keys - len(ends)) - 1]
    return parents, depths > 0


def _nodes(
    table: Table, kind: type[DrawnTree], has_blanks: bool = True
) -> tuple[list[Any], list[DrawnTree]]:
    """Each sentence's tree or None, and all the phrases. The blank tokens can be left out."""
    spans, tags = table.columns[PHRASES], table.columns[XPOS]
    (first, end), before = spans.bounds(), spans.offsets
    # In preorder, a node's place is the number of phrases and words that begin before it.
    places, word_places = np.arange(len(first)) + first, np.arange(table.tokens) + before[1:]
    ends = np.empty(len(first) + table.tokens, np.int64)
    ends[places], ends[word_places] = end + before[end], word_places + 1
    parents, is_child = _parents(ends)
    if table.blank is not None and not has_blanks:
        is_child[word_places[table.blank]] = False
    nodes = np.empty(len(ends) + 1, object)
    with collector_paused():
        phrases = empty_nodes(kind, spans.labels.tolist())
        words = leaves(kind, table.words.tolist(), tags.tolist() if len(tags.names) else ())
        for where, made in ((places, phrases), (word_places, words)):
            nodes[where] = np.fromiter(made, object, len(made))
        link(nodes[parents[is_child]].tolist(), nodes[:-1][is_child].tolist())
    starts = table.offsets[:-1]
    tops = nodes[np.where(table.lengths > 0, starts + before[starts], -1)].tolist()
    return [top if isinstance(top, Tree) else None for top in tops], phrases


def plain_trees(table: Table) -> list[DrawnTree | None]:
    """The tree of each sentence that has one, in a table that a parser gave."""
    return _nodes(table, DrawnTree)[0]


def _chances(model: ParseModel, table: Table) -> list[Chance]:
    """The probabilities of the trees and then their phrases, from copies that no caller holds."""
    trees, phrases = _nodes(table, model.node, has_blanks=False)
    found: dict[int, Chance] = {}
    for tree in compress(trees, table.fields[IS_PARSE]):
        found |= chances(preorder(tree), model.factors(tree))
    return [found.get(id(node), _NO_CHANCE) for node in chain(trees, phrases)]


def model_trees(model: ParseModel, table: Table, always: bool = False) -> list[DrawnTree | None]:
    """The table's trees in the model's own class, which may know their probabilities.

    A sentence without words gets a bare root from a trained model or, if `always`, from any.
    """
    trees, phrases = _nodes(table, model.node)
    if (always or model.tagset) and any(tree is None for tree in trees):
        pairs = zip(trees, table.lists(FORM), strict=True)
        trees = [model.node(model.root_label, words) if x is None else x for x, words in pairs]
    if model.node is ProbableTree:
        source = cache(partial(_chances, model, table))
        for place, node in enumerate(trees + phrases):
            if node is not None:
                node._source, node._place = source, place
    return trees


def constituents(tree: Tree) -> list[tuple[str, int, int]]:
    """The label, first word and end of each of `tree.subtrees()`, in that order."""
    found, stack, at = [(tree.label(), 0, 0)], [(0, iter(tree))], 0
    while stack:
        for child in stack[-1][1]:
            if isinstance(child, Tree):
                stack.append((len(found), iter(child)))
                found.append((child.label(), at, at))
                break
            at += 1
        else:
            row = stack.pop()[0]
            found[row] = (*found[row][:2], at)
    return found
