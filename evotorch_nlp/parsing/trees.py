"""From gene tables to nltk trees."""

from collections.abc import Sequence
from typing import Any

from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import COUNT

from .grammar import Label
from .problem import Model, Problem, Tokens


def leaves(sentence: Tokens) -> list[Any]:
    if not sentence.tags:
        return list(sentence.words)
    return [Tree(tag, [word]) for word, tag in zip(*sentence, strict=True)]


def _nodes(words: list[Any], counts: list[int], labels: list[Label]) -> list[Any]:
    """In reverse preorder, a gene's children are the two latest results."""
    stack: list[list[Any]] = []
    for row in range(2 * len(words) - 2, -1, -1):
        nodes = [words.pop()] if counts[row] == 1 else stack.pop() + stack.pop()
        for label in labels[row]:
            nodes = [Tree(label, nodes)]
        stack.append(nodes)
    return stack[0]


def build(model: Model, problem: Problem, genes: Tensor, sentences: Sequence[Tokens]) -> list[Tree]:
    """One tree for each parse in `genes [B, G, FIELDS]`, without the symbols of binarisation."""
    tables = zip(sentences, genes[..., COUNT].tolist(), model.labels(problem, genes), strict=True)
    return [model.root(_nodes(leaves(sentence), *table)) for sentence, *table in tables]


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
