"""Written grammars: random PCFGs beside NLTK's `ViterbiParser`, and the ATIS grammar."""

import math
import random
from functools import partial
from typing import Any

import nltk
from nltk.parse.util import extract_test_sentences

from evotorch_nlp import Exact, Parser
from evotorch_nlp.benchmarking.harness import Case
from lib.bench import Bench
from lib.scores import parsed

GRAMMARS, SENTENCES = 50, 10


def random_grammar(rng: random.Random) -> nltk.PCFG:
    """3 to 8 symbols, with right sides of 1 to 4 symbols and words."""
    symbols = [nltk.Nonterminal(f"N{i}") for i in range(rng.randint(3, 8))]
    words, rules = list("abcdef"), []
    for head in symbols:
        bodies = [(word,) for word in rng.sample(words, 2)]
        for _ in range(rng.randint(2, 5)):
            size = rng.choice([1, 2, 2, 2, 3, 4])
            bodies.append(tuple(rng.choice(symbols * 4 + words) for _ in range(size)))
        weights = {body: rng.random() + 0.05 for body in bodies}
        total = sum(weights.values())
        rules += [nltk.ProbabilisticProduction(head, b, prob=w / total) for b, w in weights.items()]
    return nltk.PCFG(symbols[0], rules)


def random_sentence(grammar: nltk.PCFG, rng: random.Random) -> list[str]:
    """A sentence of 4 to 15 words that the grammar generates."""
    while True:
        words: list[str] = []
        stack = [grammar.start()]
        while stack and len(words) + len(stack) <= 15:
            if isinstance(symbol := stack.pop(), str):
                words.append(symbol)
            else:
                rules = grammar.productions(symbol)
                stack += rng.choices(rules, [rule.prob() for rule in rules])[0].rhs()[::-1]
        if not stack and len(words) >= 4:
            return words


def grammars(bench: Bench) -> None:
    """Random PCFGs beside `ViterbiParser`, and ATIS, which is in NLTK's `large_grammars`."""
    rng, reached = random.Random(0), 0
    for _ in range(GRAMMARS):
        grammar = random_grammar(rng)
        given = [random_sentence(grammar, rng) for _ in range(SENTENCES)]
        viterbi = nltk.ViterbiParser(grammar, max_time=None)
        chances = {(rule.lhs(), rule.rhs()): rule.prob() for rule in grammar.productions()}
        for words, tree in zip(given, parsed(Parser.from_grammar(grammar), given), strict=True):
            ours = math.prod(chances[rule.lhs(), rule.rhs()] for rule in tree.productions())
            reached += math.isclose(ours, next(viterbi.parse(words)).prob(), rel_tol=1e-9)
    bench.table(["Random sentences", "As probable"], [[str(GRAMMARS * SENTENCES), str(reached)]])

    grammar = nltk.data.load("grammars/large_grammars/atis.cfg")
    tests = extract_test_sentences(nltk.data.load("grammars/large_grammars/atis_sentences.txt"))
    known = {symbol for rule in grammar.productions() for symbol in rule.rhs()}
    covered = [(words, count) for words, count in tests if known.issuperset(words)]
    given, rules = [words for words, _ in covered], set(grammar.productions())

    def judge(trees: list[Any]) -> dict[str, float]:
        are_parses = [
            count > 0
            and (tree.label(), tree.leaves()) == (grammar.start().symbol(), words)
            and rules.issuperset(tree.productions())
            for (words, count), tree in zip(covered, trees, strict=True)
            if tree is not None
        ]
        wanted = sum(count > 0 for _, count in tests)
        return {"Have a parse": wanted, "Parsed": sum(are_parses), "False": are_parses.count(False)}

    parser = Parser.from_grammar(grammar)
    cases = [
        Case.of(name, partial(parsed, parser, given, x), len(given), judge=judge, search=x)
        for name, x in (("Default", parser.search), ("Exact()", Exact()))
    ]
    bench.timed("ATIS", "sentences", cases, seconds=1)
