"""From gene tables to nltk trees. A batch's nodes are made and linked with no loop in Python."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import chain, compress, repeat
from typing import Any, NamedTuple

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.parsing.genes import COUNT

from ..drawn_tree import DrawnTree
from ..runtime.overlap import collector_paused
from ..runtime.transfers import download
from .model import ParseModel, ParseSpace, Tokens
from .packing import PackedSpace
from .phrases import LABEL
from .probable_tree import Chance, ProbableTree, chances


class _Outline(NamedTuple):
    """Some trees side by side, with their words counted from the first of them all."""

    words: list[str]
    tags: list[str]
    """Empty where the model reads none."""
    lengths: Array
    """[T], each at least 1."""
    first: Array
    """[S]: the spans that are phrases, in preorder."""
    end: Array
    labels: Array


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


def flat(model: ParseModel, sentence: Tokens) -> DrawnTree:
    """A tree without phrases, which stands in for a parse."""
    tree = model.root(leaves(model.node, *sentence))
    if isinstance(tree, ProbableTree):
        tree.set_prob(0.0)
    return tree


def _parents(ends: Array) -> Array:
    """For nodes in preorder, each with the place where its subtree ends. A root's is undefined."""
    place = np.arange(len(ends))
    depths = place - np.bincount(ends, minlength=len(ends)).cumsum()[: len(ends)]
    order = depths.astype(np.int32).argsort(kind="stable")
    keys = (depths * len(ends) + place)[order]
    parents = np.empty_like(order)
    parents[order] = order[keys.searchsorted(keys - len(ends)) - 1]
    return parents


def _forests(model: ParseModel, outline: _Outline) -> tuple[list[DrawnTree], list[DrawnTree]]:
    """The trees, and all their phrases."""
    words, tags, lengths, first, end, labels = outline
    names = model.labels[labels].tolist()
    sizes, stops = np.fromiter(map(len, names), np.int64, len(names)), lengths.cumsum()
    # Each tree gets a holder for its outermost nodes, which counts as a phrase around them.
    first, end = first.repeat(sizes), end.repeat(sizes)
    first, end = np.concatenate([stops - lengths, first]), np.concatenate([stops, end])
    order = first.argsort(kind="stable")
    first, end = first[order], end[order]
    # In preorder, a node's place is the number of phrases and words that begin before it.
    before = np.bincount(first + 1, minlength=len(words) + 1).cumsum()
    places, word_places = np.arange(len(first)) + first, np.arange(len(words)) + before[1:]
    ends, holders = np.empty(len(first) + len(words), np.int64), places[order < len(lengths)]
    ends[places], ends[word_places] = end + before[end], word_places + 1
    is_child = np.ones(len(ends), np.bool_)
    is_child[holders] = False
    forests: list[list[Any]] = [[] for _ in holders]
    phrases = empty_nodes(model.node, list(chain.from_iterable(map(reversed, names))))
    nodes = np.empty(len(ends), object)
    kinds: tuple[list[Any], ...] = forests, leaves(model.node, words, tags), phrases
    for where, made in zip((holders, word_places, places[is_child[places]]), kinds, strict=True):
        nodes[where] = np.fromiter(made, object, len(made))
    link(nodes[_parents(ends)[is_child]].tolist(), nodes[is_child].tolist())
    return list(map(model.root, forests)), phrases


def _chances(model: ParseModel, outline: _Outline) -> list[Chance]:
    """Those of the trees and then of their phrases, from twins that no caller has changed."""
    trees, phrases = _forests(model, outline)
    found: dict[int, Chance] = {}
    for tree in trees:
        found |= chances(preorder(tree), model.factors(tree))
    return [found[id(node)] for node in chain(trees, phrases)]


def _trees(
    model: ParseModel, sentences: Sequence[Tokens], lengths: Array, *spans: Array
) -> list[DrawnTree]:
    if not sentences:
        return []
    words, tags = (list(chain.from_iterable(parts)) for parts in zip(*sentences, strict=True))
    outline = _Outline(words, tags, lengths, *spans)
    with collector_paused():
        trees, phrases = _forests(model, outline)
    if model.node is ProbableTree:
        source = cache(partial(_chances, model, outline))
        for place, node in enumerate(trees + phrases):
            node._source, node._place = source, place
    return trees


def build(
    model: ParseModel,
    space: ParseSpace,
    genes: Tensor,
    is_parse: Tensor,
    sentences: Sequence[Tokens],
) -> list[DrawnTree | None]:
    """A tree for each parse in `genes [B, G, FIELDS]`, without the symbols of binarisation.

    All that leaves the device is one number a gene, which holds its label and its count of words.
    """
    base = space.terminals.shape[1] + 1
    codes = (base * model.label_ids(space, genes).long() + genes[..., COUNT]) * is_parse[:, None]
    ids, counts = np.divmod(download(codes, base * model.searched).ravel(), base)
    return _from_genes(model, ids, counts, counts[:: genes.shape[1]], sentences)


def build_packed(
    model: ParseModel,
    space: PackedSpace,
    genes: Tensor,
    is_parse: Tensor,
    sentences: Sequence[Tokens],
) -> list[DrawnTree | None]:
    """The same, for trees `[rows, FIELDS]` end to end."""
    base, lengths = space.layout.most + 1, np.array([len(words) for words, _ in sentences])
    codes = base * model.packed_label_ids(space, genes) + genes[:, COUNT]
    both = download(torch.cat([codes, is_parse]), base * model.searched)
    found = both[len(codes) :]
    ids, counts = np.divmod(both[: len(codes)] * found.repeat(2 * lengths - 1), base)
    return _from_genes(model, ids, counts, lengths * found, sentences)


def _from_genes(
    model: ParseModel, ids: Array, counts: Array, lengths: Array, sentences: Sequence[Tokens]
) -> list[DrawnTree | None]:
    """From all genes' labels and counts. Without a parse, those and the length are 0."""
    found, is_word = lengths > 0, counts == 1
    rows = np.flatnonzero((ids > 0) & (counts > 0))
    first = (is_word.cumsum() - is_word)[rows]
    spans = first, first + counts[rows], ids[rows]
    trees = iter(_trees(model, list(compress(sentences, found)), lengths[found], *spans))
    return [next(trees) if is_found else None for is_found in found.tolist()]


def from_tables(model: ParseModel, tables: Tensor, sentences: Sequence[Tokens]) -> list[DrawnTree]:
    """The trees of phrase tables `[T, G, 3]`."""
    table = tables.cpu().numpy()
    lengths = np.fromiter((len(sentence.words) for sentence in sentences), np.int64, len(table))
    tree, row = table[..., LABEL].nonzero()
    (first, end, labels), starts = table[tree, row].T, (lengths.cumsum() - lengths)[tree]
    spans = first + starts, end + starts, labels
    trees = iter(_trees(model, list(compress(sentences, lengths)), lengths[lengths > 0], *spans))
    return [next(trees) if sentence.words else flat(model, sentence) for sentence in sentences]


def preorder(tree: Tree) -> list[Tree]:
    """`tree.subtrees()`, however deep they nest."""
    found, stack = [], [tree]
    while stack:
        found.append(stack.pop())
        stack += [child for child in reversed(found[-1]) if isinstance(child, Tree)]
    return found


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
