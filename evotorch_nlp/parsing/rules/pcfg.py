"""The `pcfg` fitness: the log probability of a tree under a grammar counted from a treebank.

The terminals are tags. A phrase is told its parent's label, and a long rule is binarised to the
right, remembering one sibling. Glue, at a heavy cost, joins what the rules cannot.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import torch
from nltk.grammar import PCFG, Nonterminal, ProbabilisticProduction
from nltk.tree import Tree
from torch import Tensor

from ...corpus.formats.ptb import Analysis, Node
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.devices import upload
from ...storage import Config, Tensors
from ..grammar import Grammar, Rule, closure, log_score
from ..model import ParseSpace, Tokens
from ..treebank import TreebankModel, analyses
from . import guide

Symbol = tuple[str, ...]
"""A tag is (tag,); a phrase is (label, parent); the rest of one is (label, parent, sibling)."""

_START: Symbol = ("", "")
_GLUED, _JOINT = -50 * NAT, -10 * NAT
"""The score of using glue at all, and of each piece after the first."""


def _symbol(node: Node, parent: str) -> Symbol:
    return (node.label, parent) if node.children else (node.label,)


def _productions(node: Node, parent: str) -> Iterator[tuple[Symbol, ...]]:
    """The binarised rules from a phrase to its children."""
    head: Symbol = (node.label, parent)
    children = [_symbol(child, node.label) for child in node.children]
    for child in children[:-2]:
        rest = (node.label, parent, child[0])
        yield head, child, rest
        head = rest
    yield head, *children[-2:]


def _derivation(node: Node, parent: str) -> Iterator[tuple[Symbol, ...]]:
    stack = [(node, parent)]
    while stack:
        node, parent = stack.pop()
        if node.children:
            yield from _productions(node, parent)
            stack += [(child, node.label) for child in node.children]


def _children(tree: Analysis) -> list[tuple[int, int, int]]:
    """The spans of the binarised tree, each with 0 for a left child and 1 for a right."""
    return [
        span
        for node in (*tree.phrases, tree.root)
        for child in node.children[:-1]
        for span in ((child.start, child.end, 0), (child.end, node.end, 1))
    ]


def train(
    treebank: Sequence[Analysis], tagset: Sequence[str], seed: int, device: torch.device
) -> tuple[Config, Tensors]:
    counts = Counter(
        rule for tree in treebank for rule in _derivation(tree.root._replace(label=""), "")
    )
    symbols = [(tag,) for tag in tagset] + sorted({rule[0] for rule in counts})
    ids = {symbol: i for i, symbol in enumerate(symbols)}
    rows = [(*[*map(ids.get, rule), -1][:3], count) for rule, count in counts.items()]
    tags = [[ids[(tag,)] for tag in tree.tags] for tree in treebank]
    weights = guide.fit(tags, list(map(_children, treebank)), len(tagset), seed, device)
    rules = torch.tensor(sorted(rows), dtype=torch.int32)
    return {"symbols": symbols}, {"rules": rules, "guide": weights}


class PcfgModel(TreebankModel):
    """Its tensors: `rules [R, 4]` of parent, left, right or -1, and count; and the `guide`."""

    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        super().__init__(config)
        self._guide = upload(tensors["guide"], device).int()
        symbols: list[Symbol] = list(map(tuple, config["symbols"]))
        rows, totals = tensors["rules"].tolist(), Counter[int]()
        for parent, _, _, count in rows:
            totals[parent] += count
        self._probabilities: dict[tuple[Symbol, ...], float] = {}
        rules = []
        for parent, left, right, count in rows:
            children = (left, right) if right >= 0 else (left,)
            probability = count / totals[parent]
            self._probabilities[tuple(symbols[x] for x in (parent, *children))] = probability
            rules.append(Rule(parent, children, log_score(probability)))

        glue, start = len(symbols), symbols.index(_START)
        self._pieces = [x for x in symbols if len(x) < 3 and x != _START]
        rules += [Rule(start, (glue,), _GLUED), Rule(glue, (glue, glue), _JOINT)]
        rules += [Rule(glue, (i,), 0) for i, x in enumerate(symbols) if len(x) < 3 and i != start]
        names = [x[0] if len(x) == 2 and x != _START else None for x in symbols]
        chains = closure(rules, [*names, None], len(self.tagset), start)
        self.grammar = Grammar(rules, chains, glue + 1, len(self.tagset), start, device)
        self.labels = self.grammar.labels

    def _known(self, tags: Sequence[str]) -> list[int]:
        """An unknown tag counts as the most frequent one."""
        return list(map(self._tag_ids.get, tags, repeat(0)))

    def space(self, sentences: Sequence[Tokens], runtime: Runtime) -> ParseSpace:
        return ParseSpace.plain(self.grammar, [self._known(s.tags) for s in sentences], runtime)

    def guide(self, space: ParseSpace) -> Tensor:
        return guide.odds(self._guide, space.terminals, space.lengths, len(self.tagset))

    def _score(self, node: Node, parent: str) -> float:
        probabilities = map(self._probabilities.get, _derivation(node, parent))
        return sum(log_score(p) if p else -math.inf for p in probabilities)

    def _as_piece(self, node: Node) -> float:
        if not node.children:
            return 0
        parents = (x[1] for x in self._pieces if len(x) == 2 and x[0] == node.label)
        return max((self._score(node, parent) for parent in parents), default=-math.inf)

    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        def one(tree: Analysis) -> float:
            tags = [self.tagset[i] for i in self._known(tree.tags)]
            for node in (*tree.phrases, tree.root):
                node.children[:] = [
                    child if child.children else child._replace(label=tags[child.start])
                    for child in node.children
                ]
            pieces = tree.root.children
            glued = _GLUED + _JOINT * (len(pieces) - 1) + sum(map(self._as_piece, pieces))
            return max(self._score(tree.root._replace(label=""), ""), glued) / NAT

        return list(map(one, analyses(trees)))

    def as_nltk(self) -> PCFG:
        def named(symbol: Symbol) -> Any:
            if len(symbol) == 1:
                return symbol[0]
            return Nonterminal("{}^<{}>".format(*symbol) + "".join(f"-<{x}>" for x in symbol[2:]))

        productions = [
            ProbabilisticProduction(named(rule[0]), list(map(named, rule[1:])), prob=probability)
            for rule, probability in self._probabilities.items()
        ]
        return PCFG(named(_START), productions)
