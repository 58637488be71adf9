"""From gene tables to nltk trees. A batch's nodes are made and linked with no loop in Python."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import chain, compress, repeat
from typing import Any

import numpy as np
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.parsing.genes import COUNT

from ..runtime.devices import download
from .model import ParseModel, ParseSpace, Tokens


def empty_nodes(labels: Sequence[str]) -> list[Tree]:
    """`Tree(label, [])` for each, without the checks that take most of the constructor's time."""
    nodes = list(map(Tree.__new__, repeat(Tree, len(labels))))
    deque(map(Tree.set_label, nodes, labels), 0)
    return nodes


def link(parents: Iterable[Any], children: Iterable[Any]) -> None:
    deque(map(list.append, parents, children), 0)


def leaves(sentences: Sequence[Tokens]) -> list[Any]:
    """The words of all the sentences, each under its tag if there are tags."""
    words = chain.from_iterable(sentence.words for sentence in sentences)
    nodes = empty_nodes(list(chain.from_iterable(sentence.tags for sentence in sentences)))
    if not nodes:
        return list(words)
    link(nodes, words)
    return nodes


def _parents(ends: Array) -> Array:
    """For nodes in preorder, each with the place where its subtree ends. A root's is undefined."""
    place = np.arange(len(ends))
    depths = place - np.bincount(ends, minlength=len(ends)).cumsum()[: len(ends)]
    order = depths.astype(np.int32).argsort(kind="stable")
    keys = (depths * len(ends) + place)[order]
    parents = np.empty_like(order)
    parents[order] = order[keys.searchsorted(keys - len(ends)) - 1]
    return parents


def _forests(labels: Array, counts: Array, words: list[Any]) -> list[list[Any]]:
    """The outermost nodes of each tree, from its genes' labels and counts `[B, G]`."""
    is_gene = counts > 0
    is_first = np.broadcast_to(np.arange(counts.shape[1]) == 0, counts.shape)[is_gene]
    names, counts = labels[is_gene].tolist(), counts[is_gene]
    # In preorder, a gene gives a holder if it is a root, then its phrases, then perhaps its word.
    sizes = is_first + np.fromiter(map(len, names), np.int64, len(names)) + (counts == 1)
    stops = sizes.cumsum()
    holders, word_places = (stops - sizes)[is_first], stops[counts == 1] - 1
    ends = stops[np.arange(len(counts)) + 2 * counts - 2].repeat(sizes)
    is_phrase = np.ones(len(ends), np.bool_)
    is_phrase[holders] = is_phrase[word_places] = False
    forests: list[list[Any]] = [[] for _ in holders]
    phrases = empty_nodes(list(chain.from_iterable(map(reversed, filter(None, names)))))
    nodes = np.empty(len(ends), object)
    for places, made in ((holders, forests), (word_places, words), (is_phrase, phrases)):
        nodes[places] = np.fromiter(made, object, len(made))
    is_phrase[word_places] = True
    link(nodes[_parents(ends)[is_phrase]].tolist(), nodes[is_phrase].tolist())
    return forests


def build(
    model: ParseModel,
    space: ParseSpace,
    genes: Tensor,
    is_parse: Tensor,
    sentences: Sequence[Tokens],
) -> list[Tree | None]:
    """A tree for each parse in `genes [B, G, FIELDS]`, without the symbols of binarisation.

    All that leaves the device is one number a gene, which holds its label and its count of words.
    """
    base = space.terminals.shape[1] + 1
    codes = (base * model.label_ids(space, genes).long() + genes[..., COUNT]) * is_parse[:, None]
    ids, counts = np.divmod(download(codes, base * len(model.labels)).numpy(), base)
    found = (counts[:, 0] > 0).tolist()
    forests = iter(_forests(model.labels[ids], counts, leaves(list(compress(sentences, found)))))
    return [model.root(next(forests)) if is_found else None for is_found in found]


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
