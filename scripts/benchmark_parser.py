"""Score and time the parser beside its own CKY, NLTK and CRFsuite, in one run.

docs/parsing-figures.md has the commands and the method.
"""

import argparse
import gc
import math
import multiprocessing
import random
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import nltk
import torch
from nltk.parse.util import extract_test_sentences

from evotorch_nlp import Exact, Parser
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus.formats.ptb import Analysis, analyse
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.metrics.brackets import Brackets
from evotorch_nlp.parsing.coherence import COHERENCE
from lib.timing import in_turns, print_table, seconds

SEARCHES: dict[str, Search | None] = {"default": None, "Exact()": Exact()}
LENGTHS = (10, 20, 40, 80, 160, 300)
FINITE, NO_PLACE_FOR_A_VERB = ("VBD", "VBP", "VBZ", "MD"), ("S", "SBAR", "NP")


def parsed(parser: Parser, search: Search | None, sentences: Sequence[Any]) -> list[Any]:
    return [next(trees, None) for trees in parser.parse_sents(sentences, search)]


def tagged(golds: Sequence[Analysis]) -> list[list[tuple[str, str]]]:
    return [list(zip(gold.words, gold.tags, strict=True)) for gold in golds]


def f1(golds: Sequence[Analysis], trees: Sequence[Any]) -> str:
    scores = Brackets()
    for gold, tree in zip(golds, trees, strict=True):
        scores.add(gold, analyse(tree, is_parse=True))
    return f"{scores.f1:.2f}"


def treebank(options: argparse.Namespace) -> None:
    parser = Parser.load(options.model)
    golds = [s.analysis for s in read_trees([options.test]) if len(s.words) <= 40]
    sentences, words = tagged(golds), [gold.words for gold in golds]
    trees = {name: parsed(parser, search, sentences) for name, search in SEARCHES.items()}
    optima = parser.fitness(trees["Exact()"])
    runs: dict[str, Callable[[], object]] = {
        name: partial(parsed, parser, search, sentences) for name, search in SEARCHES.items()
    }
    if options.crf:
        from lib import peers

        runs["CRFsuite"] = partial(peers.crfsuite([], options.crf), words)
    gc.freeze()
    times, tokens = in_turns(runs, options.rounds), sum(map(len, words))
    print(f"{parser}, {torch.get_num_threads()} threads; {len(golds)} sentences, {tokens} tokens\n")
    rows = []
    for name, time in times.items():
        scores = ["", "", ""]
        if name in trees:
            reached = sum(map(float.__eq__, parser.fitness(trees[name]), optima)) / len(golds)
            untagged = parsed(parser, SEARCHES[name], words)
            scores = [f1(golds, trees[name]), f1(golds, untagged), f"{reached:.1%}"]
        rates = f"{len(golds) / time:,.0f}", f"{tokens / time:,.0f}"
        rows.append([name, *scores, *rates, f"{time / times['default']:.2f}×"])
    header = ["F1", "F1, own tags", "Optimum", "Sentences/s", "Tokens/s", "Default is"]
    print_table(["Search", *header], rows)

    if parser.fitness_model == "pcfg":
        short = [gold for gold in golds if 8 <= len(gold.words) <= 12][:5]
        viterbi = nltk.ViterbiParser(parser.grammar(), max_time=None)
        theirs = seconds(lambda: [list(viterbi.parse(gold.tags)) for gold in short])
        ours = in_turns({"": partial(parsed, parser, None, tagged(short))}, options.rounds)[""]
        row = [str(len(short)), f"{theirs:.1f} s", f"{ours * 1e3:.1f} ms", f"{theirs / ours:,.0f}×"]
        print_table(["Sentences of 8 to 12 words", "ViterbiParser", "Default", "Default is"], [row])


def has_stray_verb(tree: Any) -> bool:
    parents = tree.subtrees(lambda node: node is tree or node.label() in NO_PLACE_FOR_A_VERB)
    return any(child.label() in FINITE for node in parents if node.height() > 2 for child in node)


def coherence(options: argparse.Namespace) -> None:
    parser = Parser.load(options.model)
    golds = [s.analysis for s in read_trees([options.test]) if len(s.words) <= 40]
    words = [gold.words for gold in golds]
    config, tensors = parser._config, {x: y for x, y in parser._tensors.items() if x != COHERENCE}
    runs: dict[str, Callable[[], Any]] = {
        name: partial(parsed, parser, search, words) for name, search in SEARCHES.items()
    }
    runs["default, without the term"] = partial(
        parsed, Parser._new(config, tensors, "auto", "auto"), None, words
    )
    trees = {name: run() for name, run in runs.items()}
    gc.freeze()
    times, rows = in_turns(runs, options.rounds) if options.rounds else {}, []
    for name, own in trees.items():
        rate = f"{sum(map(len, words)) / times[name]:,.0f}" if times else ""
        rows.append([name, f1(golds, own), f"{sum(map(has_stray_verb, own)) / len(own):.2%}", rate])
    print_table(["Search", "F1", "With a stray verb", "Tokens/s"], rows)


def kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def costs(model: str, search: Search | None, text: list[tuple[str, str]]) -> list[str]:
    """Time and added peak memory for one sentence of each length. It needs a new process."""
    parser = Parser.load(model)
    parsed(parser, search, [text[:3]])
    before, cells = kilobytes("VmHWM"), []
    for length in LENGTHS:
        times = [
            seconds(parsed, parser, search, [text[start : start + length]])
            for start in range(0, 900 if length < 100 else 1, 100)
        ]
        memory = (kilobytes("VmHWM") - before) / 1024
        cells.append(f"{statistics.median(times) * 1000:,.1f} ms, {memory:,.0f} MB")
    return cells


def lengths(options: argparse.Namespace) -> None:
    golds = [sentence.analysis for sentence in read_trees([options.test])]
    text = [pair for sentence in tagged(golds) for pair in sentence]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        columns = [pool.apply(costs, (options.model, search, text)) for search in SEARCHES.values()]
    print_table(["Words", *SEARCHES], zip(map(str, LENGTHS), *columns, strict=True))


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


def grammars(options: argparse.Namespace) -> None:
    rng, reached, total = random.Random(options.seed), 0, 0
    for _ in range(options.count):
        grammar = random_grammar(rng)
        sentences = [random_sentence(grammar, rng) for _ in range(10)]
        viterbi = nltk.ViterbiParser(grammar, max_time=None)
        chances = {(rule.lhs(), rule.rhs()): rule.prob() for rule in grammar.productions()}
        trees = parsed(Parser.from_grammar(grammar), None, sentences)
        for words, tree in zip(sentences, trees, strict=True):
            ours = math.prod(chances[rule.lhs(), rule.rhs()] for rule in tree.productions())
            reached += math.isclose(ours, next(viterbi.parse(words)).prob(), rel_tol=1e-9)
            total += 1
    print_table(["Random sentences", "As probable"], [[str(total), f"{reached / total:.1%}"]])

    grammar = nltk.data.load("grammars/large_grammars/atis.cfg")
    tests = extract_test_sentences(nltk.data.load("grammars/large_grammars/atis_sentences.txt"))
    known = {symbol for rule in grammar.productions() for symbol in rule.rhs()}
    covered = [(words, count) for words, count in tests if known.issuperset(words)]
    sentences, rules = [words for words, _ in covered], set(grammar.productions())
    parser, rows = Parser.from_grammar(grammar), []
    for name, search in SEARCHES.items():
        good = early = false = 0
        for (words, count), record in zip(covered, parser.evolve(sentences, search), strict=True):
            if (tree := record.best) is not None:
                is_parse = tree.leaves() == words and rules.issuperset(tree.productions())
                is_parse &= count > 0 and tree.label() == grammar.start().symbol()
                good, false = good + is_parse, false + (not is_parse)
                early += record.generations <= getattr(parser.search, "generations", 0)
        rate = len(sentences) / seconds(parsed, parser, search, sentences)
        wanted = sum(count > 0 for _, count in tests)
        rows.append([name, f"{good} of {wanted}", str(early), str(false), f"{rate:,.0f}"])
    print_table(["ATIS", "Parsed", "Before widening", "False parses", "Sentences/s"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for task in (treebank, coherence, lengths, grammars):
        command = commands.add_parser(task.__name__)
        command.set_defaults(task=task)
        if task is grammars:
            command.add_argument("--count", type=int, default=50, help="random grammars")
            command.add_argument("--seed", type=int, default=0)
        else:
            command.add_argument("model")
            command.add_argument("test", help="a file of trees")
        if task is treebank:
            command.add_argument("--crf", type=Path, help="a tagger that benchmark.py has kept")
        if task in (treebank, coherence):
            command.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    options.task(options)


if __name__ == "__main__":
    main()
