"""A grammar that someone wrote: nltk's CFG or PCFG, binarised with symbols that never show."""

import math
import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from nltk.grammar import CFG, PCFG, Nonterminal, ProbabilisticProduction, Production
from nltk.tree import Tree
from torch import Tensor

from ...corpus.sentence import quoted
from ...drawn_tree import DrawnTree
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...storage import Config
from ...table.table import Table
from ..blanks import preorder, without_blanks
from ..grammar import Grammar, Label, Rule, all_labels, closure, log_score
from ..model import INPUTS, ParseModel, ParseSpace, as_objects, plain_form
from ..phrases import NO_NAME
from ..probable_tree import ProbableTree
from ..treebank import checked_trees
from ..trees import constituents
from .scores import RuleScores, by_whole_rules, hashed, possible

Item = tuple[bool, str]
"""Whether it is a terminal, and its name."""
_UNKNOWN = -1


def _item(symbol: Any) -> Item:
    name = symbol.symbol() if isinstance(symbol, Nonterminal) else symbol
    if not isinstance(name, str):
        raise TypeError(
            f"the symbol {symbol!r:.40} is not a string: give a plain CFG or PCFG, without features"
        )
    return name is symbol, name


def describe(grammar: CFG) -> Config:
    """An nltk grammar as a model file holds it. A CFG's rules have None for a probability."""
    rules = []
    for production in grammar.productions():
        head, body = _item(production.lhs())[1], list(map(_item, production.rhs()))
        if not body:
            raise ValueError(empty_side(head))
        rules.append((head, body, float(production.prob()) if isinstance(grammar, PCFG) else None))
    start, heads = _item(grammar.start())[1], {rule[0] for rule in rules}
    if start not in heads:
        raise ValueError(f"the start symbol {start} has no rule: give it one, or choose another")
    used = {name for _, body, _ in rules for is_terminal, name in body if not is_terminal}
    if used - heads:
        message = (
            f"the symbol {min(used - heads)} has no rule, so the rules that use it never apply"
        )
        warnings.warn(message, stacklevel=3)
    return {"start": start, "rules": rules}


def empty_side(head: str) -> str:
    return (
        f"{head} has an empty right side, which is not supported: "
        f"remove it, and repeat the rules that use {head} without it"
    )


class WrittenModel(ParseModel):
    """A CFG's alternatives are equally probable. Of two equal rules, the likelier counts."""

    def __init__(self, config: Config, device: torch.device) -> None:
        self._start = config["start"]
        self._rules = [(head, tuple(map(tuple, body)), p) for head, body, p in config["rules"]]
        choices = Counter(head for head, _ in {rule[:2] for rule in self._rules})
        self._chances: dict[tuple[str, tuple[Item, ...]], float] = {}
        for head, body, probability in sorted(self._rules, key=lambda rule: rule[2] or 0):
            if probability != 0:
                self._chances[head, body] = probability or 1 / choices[head]
        self._scores = {rule: log_score(chance) for rule, chance in self._chances.items()}
        self.node = DrawnTree if self._rules[0][2] is None else ProbableTree
        words = sorted({name for _, body, _ in self._rules for is_word, name in body if is_word})
        self._words = {word: i for i, word in enumerate(words)}
        self._spellings = {plain_form(word): word for word in words}
        ids: dict[Hashable, int] = {(True, word): i for word, i in self._words.items()}
        names: list[str | None] = [None] * len(words)

        def number(symbol: Hashable, name: str | None) -> int:
            if symbol not in ids:
                ids[symbol] = len(names)
                names.append(name)
            return ids[symbol]

        rules: dict[Rule, None] = {}
        for (head, body), score in self._scores.items():
            items = [number(item, item[1]) for item in body]
            while len(items) > 2:  # Rules that end alike share their hidden symbols.
                pair = items[-2], items[-1]
                items[-2:] = [number((None, pair), None)]
                rules[Rule(items[-1], pair, 0)] = None
            rules[Rule(number((False, head), head), tuple(items), score)] = None
        start = number((False, self._start), self._start)
        chains = closure(list(rules), names, len(words), start)
        self.grammar = Grammar(rules, chains, len(names), len(words), start, device)
        unary = [(x, body[0][1]) for x, body in self._scores if len(body) == 1 and not body[0][0]]
        shown = (name for name in names if name is not None)
        labels = all_labels(self.grammar.labels, shown, unary)
        self.labels, self.searched = as_objects(labels), len(self.grammar.labels)
        self.flat_label = labels.index((self._start,))

    def _spelled(self, word: str) -> str:
        """The word as the rules have it, where they differ only as `plain_form` allows."""
        if word in self._words or not isinstance(word, str):
            return word
        return self._spellings.get(plain_form(word), word)

    def is_blank(self, word: str) -> bool:
        """Whitespace that has a rule, as in a grammar of characters, is a word like any other."""
        return super().is_blank(word) and self._spelled(word) not in self._words

    def read(self, table: Table, runtime: Runtime) -> Table:
        words = table.words
        ids = [self._words.get(self._spelled(word), _UNKNOWN) for word in words.names.tolist()]
        return table.with_columns({INPUTS: np.array(ids, np.int64)[words.ids]})

    def refusals(self, table: Table) -> dict[int, str]:
        words = table.without_blanks()
        is_unknown = words.columns[INPUTS] == _UNKNOWN
        unknown, found = words.split(words.words.where(is_unknown).tolist()), {}
        for place in np.flatnonzero(words.counts(is_unknown)).tolist():
            own = [word for word in dict.fromkeys(unknown[place]) if word is not None]
            listed = ", ".join(map(quoted, own[:5])) + ", ..." * (len(own) > 5)
            found[place] = f"the grammar does not cover {listed}: give each word a rule"
        return found

    @property
    def root_label(self) -> str:
        return str(self._start)

    def _rule(self, node: Tree) -> tuple[str, tuple[Item, ...]]:
        body = (
            (False, x.label()) if isinstance(x, Tree) else (True, self._spelled(x)) for x in node
        )
        return node.label(), tuple(body)

    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        def one(tree: Tree) -> float:
            scores = (self._scores.get(self._rule(node), -math.inf) for node in preorder(tree))
            return sum(scores) / NAT if tree.label() == self._start else -math.inf

        return [one(without_blanks(tree, self.is_blank)) for tree in checked_trees(trees)]

    def factors(self, tree: Tree) -> list[list[float]]:
        return [[self._chances.get(self._rule(node), 0.0)] for node in preorder(tree)]

    def spans(self, tree: Tree, length: int) -> tuple[list[Any], dict[tuple[int, int], Label]]:
        spans: dict[tuple[int, int], Label] = {}
        for name, first, end in constituents(tree):
            if first < end:
                spans[first, end] = (name, *spans.get((first, end), ()))
        return tree.leaves(), spans

    @cached_property
    def _keyed(self) -> RuleScores:
        """The rules by the keys of `by_whole_rules`."""
        names = self.vocabulary.name_ids
        ids = {(True, word): len(names) + i for word, i in self._words.items()}
        ids |= {(False, name): i for name, i in names.items()}
        rules: list[tuple[int, tuple[Item, ...]]] = [(NO_NAME, ((False, self._start),))]
        rules += [(names[head], body) for head, body in self._scores]
        cells = [(i, ids[x], k) for i, (_, body) in enumerate(rules) for k, x in enumerate(body)]
        rule, symbols, places = torch.tensor(cells).T
        keys = hashed(torch.tensor([head for head, _ in rules]) + 1)
        keys.index_add_(0, rule, hashed(symbols, places))
        return RuleScores(keys, [0, *self._scores.values()], self.grammar.rules.top.device)

    def score(self, space: ParseSpace, owners: Tensor, tables: Tensor) -> Tensor:
        phrases, names = self.vocabulary.phrases(tables), len(self.vocabulary.names)
        return possible(by_whole_rules(space, owners, phrases, names, self._keyed))

    def as_nltk(self) -> CFG:
        return nltk_grammar(self._start, self._rules)


def nltk_grammar(start: str, rules: Sequence[tuple[str, Sequence[Item], float | None]]) -> CFG:
    productions = []
    for head, body, probability in rules:
        sides = (
            Nonterminal(head),
            [name if is_word else Nonterminal(name) for is_word, name in body],
        )
        productions.append(
            Production(*sides)
            if probability is None
            else ProbabilisticProduction(*sides, prob=probability)
        )
    kind = CFG if rules[0][2] is None else PCFG
    return kind(Nonterminal(start), productions, calculate_leftcorners=False)
