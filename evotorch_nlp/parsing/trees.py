"""From gene tables to nltk trees."""

from collections.abc import Sequence
from typing import Any

import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import COUNT

from ..evolve.devices import download
from .grammar import Label
from .problem import Model, Problem, Tokens


def leaves(sentence: Tokens) -> list[Any]:
    if not sentence.tags:
        return list(sentence.words)
    return [Tree(tag, [word]) for word, tag in zip(*sentence, strict=True)]


def _nodes(words: list[Any], are_words: list[int], labels: list[Label]) -> list[Any]:
    """In reverse preorder, a gene's children are the two latest results."""
    stack: list[list[Any]] = []
    for row in range(2 * len(words) - 2, -1, -1):
        nodes = [words.pop()] if are_words[row] else stack.pop() + stack.pop()
        for label in labels[row]:
            nodes = [Tree(label, nodes)]
        stack.append(nodes)
    return stack[0]


def build(
    model: Model, problem: Problem, genes: Tensor, is_parse: Tensor, sentences: Sequence[Tokens]
) -> list[Tree | None]:
    """A tree for each parse in `genes [B, G, FIELDS]`, without the symbols of binarisation.

    All that leaves the device is one number a gene: its label, and whether it is one word.
    """
    codes = 2 * model.label_ids(problem, genes) + (genes[..., COUNT] == 1)
    found = download(torch.where(is_parse[:, None], codes, -1), 2 * len(model.labels)).numpy()
    tables = zip((found & 1).tolist(), model.labels[found >> 1].tolist(), strict=True)
    return [
        model.root(_nodes(leaves(sentence), *table)) if code >= 0 else None
        for sentence, code, table in zip(sentences, found[:, 0].tolist(), tables, strict=True)
    ]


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
