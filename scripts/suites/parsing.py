"""The phrase parsers: the search beside `Exact()`, the coherence term, and long sentences."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import nltk

from evotorch_nlp import Exact, Parser
from evotorch_nlp.benchmarking.harness import Case, Prepared
from evotorch_nlp.benchmarking.memory import peak_bytes, reset_peak
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus.formats.ptb import Analysis
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.parsing.coherence import COHERENCE
from lib.bench import Bench, tokens
from lib.scores import bracket_f1, parsed, percent_equal, with_tags

LONGEST = 40
LENGTHS = 10, 40, 160, 300
FINITE, NO_PLACE_FOR_A_VERB = ("VBD", "VBP", "VBZ", "MD"), ("S", "SBAR", "NP")


def wsj_trees(bench: Bench, split: str) -> list[Any]:
    return [one.tree for one in read_trees([str(bench.path(f"wsj/{split}.mrg"))])]


def wsj_parser(bench: Bench, fitness: str) -> Parser:
    def train(path: Path) -> None:
        dev = wsj_trees(bench, "dev") if fitness == "learned" else None
        Parser.train(wsj_trees(bench, "train"), fitness, dev=dev).save(path)

    return Parser.load(bench.kept(f"wsj-{fitness}.model", train))


def has_stray_verb(tree: Any) -> bool:
    parents = tree.subtrees(lambda node: node is tree or node.label() in NO_PLACE_FOR_A_VERB)
    return any(child.label() in FINITE for node in parents if node.height() > 2 for child in node)


def _case(name: str, parser: Parser, search: Search, given: Sequence[Any], judge: Any) -> Case:
    call, warm_up = (partial(parsed, parser, x, search) for x in (given, given[:20]))
    about = {"model": name, "search": search, "judge": judge, "warm_up": warm_up}
    return Case.of(name + ", Exact()" * (search == Exact()), call, tokens(given), **about)


def _on_wsj(parser: Parser, search: Search, golds: list[Analysis], trees: Any) -> dict[str, float]:
    optima = parser.fitness(parsed(parser, with_tags(golds), Exact()))
    return {
        "F1": bracket_f1(golds, trees),
        "F1, own tags": bracket_f1(golds, parsed(parser, [gold.words for gold in golds], search)),
        "As fit as Exact()": percent_equal(parser.fitness(trees), optima),
    }


def _on_ewt(parser: Parser, search: Search, golds: list[Analysis], _: object) -> dict[str, float]:
    trees = parsed(parser, [gold.words for gold in golds], search)
    stray = 100 * sum(map(has_stray_verb, trees)) / len(trees)
    return {"F1": bracket_f1(golds, trees), "With a stray verb": stray}


def parsers(bench: Bench) -> None:
    """Parsers of WSJ beside `Exact()` and NLTK, and the bundled ones on EWT's gold trees."""
    golds, cases = bench.trees("wsj/test.mrg", LONGEST), []
    models = {fitness: wsj_parser(bench, fitness) for fitness in ("learned", "pcfg")}
    for name, parser in models.items():
        for search in parser.search, Exact():
            judge = partial(_on_wsj, parser, search, golds)
            cases.append(_case(name, parser, search, with_tags(golds), judge))
    bench.timed("WSJ, with gold tags", "tokens", cases, seconds=2)

    short, pcfg = [gold for gold in golds if 8 <= len(gold.words) <= 12][:5], models["pcfg"]
    viterbi = nltk.ViterbiParser(pcfg.grammar(), max_time=None)
    ours = _case("pcfg", pcfg, pcfg.search, with_tags(short), None)
    theirs = Case.of(
        "ViterbiParser",
        lambda: [list(viterbi.parse(gold.tags)) for gold in short],
        tokens(with_tags(short)),
        warm_up=list,
    )
    bench.timed("Five sentences of 8 to 12 words", "tokens", [ours, theirs], is_slow=True)

    golds, name = bench.trees("ewt/dev.ptb", LONGEST), bench.model("en-parser")
    fast, large, words = Parser.load(name), Parser.load("en-parser-large"), [x.words for x in golds]
    tensors = {key: value for key, value in fast._tensors.items() if key != COHERENCE}
    runs: list[tuple[str, Parser, Search, Sequence[Any]]] = [
        (name, fast, fast.search, words),
        (name, fast, Exact(), words),
        (
            f"{name}, without the term",
            Parser._new(fast._config, tensors, "auto", "auto"),
            fast.search,
            words,
        ),
        ("en-parser-large", large, large.search, words[::8]),
    ]
    cases = [_case(*run, partial(_on_ewt, *run[1:3], golds)) for run in runs]
    bench.timed("EWT dev, from bare words", "tokens", cases)


def _of_length(name: str, parser: Parser, search: Search, text: list[Any], length: int) -> Case:
    starts = cycle(range(0, 900, 100))

    def prepare() -> Prepared:
        start = next(starts)
        return partial(parsed, parser, [text[start : start + length]], search), 1

    def judge(_: object) -> dict[str, float]:
        reset_peak(parser.device)
        before = peak_bytes(parser.device) or 0
        prepare()[0]()
        return {"Added MB": ((peak_bytes(parser.device) or 0) - before) / 1e6}

    label = f"{name}{', Exact()' * (search == Exact())}, {length} words"
    return Case(label, prepare, judge, name, search)


def lengths(bench: Bench) -> None:
    """The time and memory of parsing one run of words, by its length."""
    text = [pair for pairs in with_tags(bench.trees("wsj/test.mrg", 300)) for pair in pairs]
    models = {bench.model("en-parser"): Parser.load(bench.model("en-parser"))}
    models["pcfg"] = wsj_parser(bench, "pcfg")
    cases = [
        _of_length(name, parser, search, text, length)
        for name, parser in models.items()
        for search in (parser.search, Exact())
        for length in LENGTHS
    ]
    bench.timed("One sentence", "sentences", cases, seconds=0.5)
