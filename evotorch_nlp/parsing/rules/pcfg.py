"""The `pcfg` fitness: the log probability of a tree under a grammar counted from a treebank.

The terminals are tags. A phrase is told its parent's label, and a long rule is binarised to the
right, remembering one sibling. Glue, at a heavy cost, joins what the rules cannot.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import torch
from nltk.grammar import PCFG, Nonterminal, ProbabilisticProduction
from nltk.tree import Tree
from torch import Tensor

from ...corpus.formats.ptb import Analysis, Node, analyse
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.transfers import upload
from ...storage import Config, Tensors
from ...table.table import XPOS, Table
from ..grammar import Grammar, Rule, all_labels, closure, log_score
from ..model import INPUTS, ParseSpace, as_objects
from ..packing import PackedSpace
from ..phrases import NO_NAME
from ..probable_tree import ProbableTree
from ..treebank import TreebankModel, analyses
from . import guide
from .scores import GLUED, JOINT, NOTHING, REST, RuleScores, by_binarised_rules, hashed, possible

Symbol = tuple[str, ...]
"""A tag is (tag,); a phrase is (label, parent); the rest of one is (label, parent, sibling)."""

_START: Symbol = ("", "")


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
    """A counted grammar: `rules [R, 4]` of parent, left, right or -1, and count; a `guide`."""

    node = ProbableTree
    calibration = (-0.37, 0.37)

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
        rules += [Rule(start, (glue,), GLUED), Rule(glue, (glue, glue), JOINT)]
        rules += [Rule(glue, (i,), 0) for i, x in enumerate(symbols) if len(x) < 3 and i != start]
        names = [x[0] if len(x) == 2 and x != _START else None for x in symbols]
        chains = closure(rules, [*names, None], len(self.tagset), start)
        self.grammar = Grammar(rules, chains, glue + 1, len(self.tagset), start, device)
        unary = [x for x in self._probabilities if len(x) == len(x[1]) == 2 and x[0] != _START]
        pairs = [(parent[0], child[0]) for parent, child in unary]
        self.labels = as_objects(all_labels(self.grammar.labels, filter(None, names), pairs))
        self.searched = len(self.grammar.labels)

    def _known(self, tags: Sequence[str]) -> list[int]:
        """An unknown tag counts as the most frequent one."""
        return list(map(self._tag_ids.get, tags, repeat(0)))

    def read(self, table: Table, runtime: Runtime) -> Table:
        tags = table.columns[XPOS]
        ids = np.array(self._known(tags.names.tolist()), np.int64)
        return table.with_columns({INPUTS: ids[tags.ids]})

    def checks(self) -> list[tuple[Any, ...]]:
        return [(guide.GUIDE,)]

    def packed_guide(self, space: PackedSpace) -> Tensor:
        return guide.odds_by_kernel(space, self._guide, len(self.tagset))

    def guide(self, space: ParseSpace) -> Tensor:
        return guide.odds(space, self._guide, len(self.tagset))

    def _score(self, node: Node, parent: str) -> float:
        probabilities = map(self._probabilities.get, _derivation(node, parent))
        return sum(log_score(p) if p else -math.inf for p in probabilities)

    def _as_piece(self, node: Node) -> tuple[float, str]:
        """A node's best score under any parent, and that parent."""
        if not node.children:
            return 0, ""
        parents = (x[1] for x in self._pieces if len(x) == 2 and x[0] == node.label)
        return max(((self._score(node, x), x) for x in parents), default=(-math.inf, ""))

    def _top(self, tree: Analysis) -> tuple[float, list[str] | None]:
        """A tree's score and, if glue is its best derivation, the parent that each piece takes.

        The tree's unknown tags are replaced.
        """
        tags = [self.tagset[i] for i in self._known(tree.tags)]
        for node in (*tree.phrases, tree.root):
            node.children[:] = [
                child if child.children else child._replace(label=tags[child.start])
                for child in node.children
            ]
        pieces = list(map(self._as_piece, tree.root.children))
        glued = GLUED + JOINT * (len(pieces) - 1) + sum(score for score, _ in pieces)
        ruled = self._score(tree.root._replace(label=""), "")
        return (ruled, None) if ruled >= glued else (glued, [parent for _, parent in pieces])

    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        return [self._top(tree)[0] / NAT for tree in analyses(trees)]

    def factors(self, tree: Tree) -> list[list[float]]:
        def own(node: Node, parent: str) -> list[float]:
            rules = _productions(node, parent) if node.children else ()
            return [self._probabilities.get(rule, 0.0) for rule in rules]

        analysis = analyse(tree, is_parse=True)
        parents, root = self._top(analysis)[1], analysis.root._replace(label="")
        glue = [math.exp(x / NAT) for x in (GLUED, *[JOINT] * (len(root.children) - 1))]
        found = [own(root, "") if parents is None else glue]
        stack = list(zip(root.children, parents or repeat(""), strict=False))[::-1]
        while stack:
            node, parent = stack.pop()
            found.append(own(node, parent))
            stack += [(child, node.label) for child in reversed(node.children)]
        return found if analysis.root.label else [found[0] + found[1], *found[2:]]

    @cached_property
    def _keyed(self) -> tuple[RuleScores, Tensor]:
        """The rules by key, and what each child counts as when it is remembered as a sibling."""
        ids, device = self.vocabulary.name_ids | {"": NO_NAME}, self._guide.device
        tags = {tag: len(ids) - 1 + i for tag, i in self._tag_ids.items()}
        siblings = tags | ids

        def child(symbol: Symbol) -> int:
            return REST if len(symbol) == 3 else (ids if len(symbol) == 2 else tags)[symbol[0]]

        rows = []
        for (label, parent, *before), *children in self._probabilities:
            sibling = siblings[before[0]] if before else NOTHING
            rows.append([ids[label], sibling, *[*map(child, children), NOTHING][:2], ids[parent]])
        scores = list(map(log_score, self._probabilities.values()))
        remembered = torch.tensor([siblings[x] for x in (*self.vocabulary.names, *self.tagset)])
        return RuleScores(hashed(*torch.tensor(rows).T), scores, device), upload(remembered, device)

    def score(self, space: ParseSpace, owners: Tensor, tables: Tensor) -> Tensor:
        phrases, names = self.vocabulary.phrases(tables), len(self.vocabulary.names)
        return possible(by_binarised_rules(space, owners, phrases, names, *self._keyed))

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
