"""Measure the parser's calibration, and what confidence, n-best lists and rules cost.

docs/parsing-figures.md has the commands and the method.
"""

import argparse
import gc
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from evotorch_nlp import Parser
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus.formats.ptb import Analysis, analyse
from evotorch_nlp.parsing import TreePopulation, batches, calibration, confidence
from evotorch_nlp.parsing.grammar import MOST_WORDS
from evotorch_nlp.parsing.phrases import NO_NAME, trimmed
from evotorch_nlp.parsing.ranking import answers_of
from evotorch_nlp.parsing.trees import constituents
from lib.timing import in_turns, print_table

BANDS = 10
Judged = list[tuple[float, bool]]


def read(path: Path) -> tuple[list[Analysis], list[list[tuple[str, str]]]]:
    golds = [s.analysis for s in read_trees([str(path)]) if 0 < len(s.words) <= MOST_WORDS]
    return golds, [list(zip(gold.words, gold.tags, strict=True)) for gold in golds]


def shares(parser: Parser, sentence: Sequence[Any], gold: Analysis) -> Judged:
    """The yardstick: each phrase's share of exp(fitness) among the 50 best trees."""
    model, runtime, tokens = parser._model, parser._runtime, parser._whole_call([sentence])[1]
    space, keys = model.space(tokens, runtime), batches.keys(tokens, 0).to(runtime.device)
    answers = answers_of(parser.search, model, space, keys)
    phrases = model.vocabulary.phrases(trimmed(answers.best.tables[:, 0]))
    found, right = confidence.shares(model, space, answers, phrases), {x[:3] for x in gold.phrases}
    return [
        (share, (model.vocabulary.names[name], first, end) in right)
        for share, first, end, name in zip(found[0], *(x[0].tolist() for x in phrases), strict=True)
        if name != NO_NAME
    ]


def errors(judged: Judged) -> list[str]:
    """The mean confidence, the expected calibration error over equal bands, and the Brier score."""
    chances, is_right = np.array(judged).T
    gaps = np.bincount((chances * BANDS).astype(int).clip(max=BANDS - 1), chances - is_right)
    brier = np.mean((chances - is_right) ** 2)
    return [f"{chances.mean():.1%}", f"{np.abs(gaps).sum() / len(chances):.1%}", f"{brier:.3f}"]


def calibrated(options: argparse.Namespace) -> None:
    parser, rows = Parser.load(options.model, "cpu"), []
    for path in options.trees:
        (golds, sentences), plain, ours = read(path), Judged(), Judged()
        for gold, sentence, record in zip(golds, sentences, parser.evolve(sentences), strict=True):
            assert record.best is not None
            right, found = (
                {x[:3] for x in tree.phrases}
                for tree in (gold, analyse(record.best, is_parse=True))
            )
            pairs = zip(constituents(record.best), record.confidence, strict=True)
            ours += [(chance, part in right) for part, chance in pairs if part in found]
            plain += shares(parser, sentence, gold)
        about = [str(path), f"{len(ours):,}", f"{np.mean([right for _, right in ours]):.1%}"]
        rows += [[*about, "Share of 50 best", *errors(plain)], [*about, "Ours", *errors(ours)]]
    print_table(["Trees", "Phrases", "Right", "Confidence", "Mean", "Error", "Brier"], rows)


def fitted(options: argparse.Namespace) -> None:
    """What `train` would store if these were its dev trees."""
    parser = Parser.load(options.model, "cpu")
    golds, model = [gold for path in options.trees for gold in read(path)[0]], parser._model
    assert model.calibration is not None
    found = calibration.judged(model, parser.search, golds, parser._runtime)
    print("Offset and slope:", *calibration.fit(*found, model.calibration))


def short_phrases(population: TreePopulation) -> torch.Tensor:
    """A rule that most sentences meet: no PP has over 25 words."""
    return -100.0 * (population.matches("PP") & (population.end - population.first > 25)).sum(2)


def speed(options: argparse.Namespace) -> None:
    parser = Parser.load(options.model)
    sentences = [one for path in options.trees for one in read(path)[1]][: options.sentences]
    problem = parser.problem(sentences)
    genes = problem.sample(options.population)

    def parsed(**steering: Any) -> list[Any]:
        return list(map(next, parser.parse_sents(sentences, **steering)))

    runs: dict[str, Callable[[], object]] = {
        "Plain": parsed,
        "Confidence": partial(parser.evolve, sentences),
        "Five best": partial(parser.evolve, sentences, nbest=5),
        "A rule that most meet": partial(parsed, extra_fitness=short_phrases),
        "The same with extra_max": partial(parsed, extra_fitness=short_phrases, extra_max=0),
        f"Evaluating {options.population} trees": partial(problem.evaluate, genes),
    }
    in_turns(runs, 1)
    gc.freeze()
    times, tokens = in_turns(runs, options.rounds), sum(map(len, sentences))
    print(f"{parser}, {torch.get_num_threads()} threads; {len(sentences)} sentences\n")
    rows = [[name, f"{tokens / t:,.0f}", f"{times['Plain'] / t:.1%}"] for name, t in times.items()]
    print_table(["Call", "Tokens/s", "Of the plain rate"], rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    commands = parser.add_subparsers(required=True)
    for name, task in {"calibration": calibrated, "fit": fitted, "speed": speed}.items():
        command = commands.add_parser(name)
        command.set_defaults(task=task)
        command.add_argument("model")
        command.add_argument("trees", type=Path, nargs="+", help="files of held-out trees")
        if task is speed:
            command.add_argument("--sentences", type=int, default=500)
            command.add_argument("--population", type=int, default=32)
            command.add_argument("--rounds", type=int, default=3)


def run(options: argparse.Namespace) -> None:
    options.task(options)
