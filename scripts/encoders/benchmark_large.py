"""Measure the models that have an encoder. docs/encoders.md has the commands and the method."""

import argparse
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

sys.path.append(str(Path(__file__).parents[1]))

from plain_loop import plain_loop

from evotorch_nlp import Parser, Tagger, storage
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.metrics.brackets import Brackets
from evotorch_nlp.scoring.encoder import reader
from lib import peers
from lib.timing import in_turns, print_table

EXAMPLE = Path(__file__).parents[2] / "examples" / "unsure_sentences.py"
LEAST_CONFIDENCES = 0.6, 0.8
LONGEST = 40


def distinct(path: Path) -> list[list[str]]:
    """An encoder reads a repeated sentence once, which would flatter its speed."""
    return list(map(list, dict.fromkeys(map(tuple, peers.words_of(list(read_tagged(path)))))))


def taggers(options: argparse.Namespace) -> None:
    test, text = list(read_tagged(options.test)), distinct(options.test)[:: options.step]
    train = [sentence for path in options.train for sentence in read_tagged(path)]
    fast, large = Tagger.load("en-xpos"), Tagger.load("en-xpos-large")
    ours: dict[str, peers.TagSents] = {"en-xpos": fast.tag_sents}
    for least in LEAST_CONFIDENCES:
        both = runpy.run_path(str(EXAMPLE))["tag_with_care"]
        ours[f"Both, below {least}"] = partial(both, fast=fast, large=large, least=least)
    ours["en-xpos-large"] = large.tag_sents
    with tempfile.TemporaryDirectory() as folder:
        rivals = {"CRFsuite": peers.crfsuite(train, options.crf or Path(folder, "model"))}
        rivals["NLTK's perceptron"] = peers.nltk_perceptron(train)
        rivals["rustling"] = peers.rustling(train)
    described = storage.encoder_of(storage.locate("en-xpos-large").read_bytes()) or {}
    loop, layers = partial(plain_loop, described["name"], len(large.tagset)), described["layers"]
    runs: dict[str, Callable[[Any], object]] = {**ours, **rivals}
    runs |= {"A plain loop": loop(None), f"A plain loop, {layers} layers": loop(layers)}

    scores = {name: peers.accuracy(tag_sents, test) for name, tag_sents in (ours | rivals).items()}
    for run in runs.values():
        run(text[:20])
    times = in_turns({name: partial(run, text) for name, run in runs.items()}, options.rounds)
    rates = {name: sum(map(len, text)) / seconds for name, seconds in times.items()}
    rows = [[x, f"{scores[x]:.2f}" if x in scores else "", f"{rates[x]:,.0f}"] for x in runs]
    print_table(["Tagger", "XPOS accuracy", "Tokens/s"], rows)
    lowest = [(min(record.confidence), len(record.best)) for record in fast.evolve(text)]
    for least in LEAST_CONFIDENCES:
        sent = sum(size for confidence, size in lowest if confidence < least)
        print(f"Below {least}: {sent / sum(map(len, text)):.0%} of the words go to the large model")
    if options.plot:
        plot(rates, scores, list(ours), options.plot)


def plot(rates: dict[str, float], scores: dict[str, float], ours: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    rivals = [name for name in scores if name not in ours]
    for names, style, label in (ours, "o-", "evotorch_nlp"), (rivals, "s", "Other taggers"):
        axes.plot([rates[x] for x in names], [scores[x] for x in names], style, label=label)
    for name, score in scores.items():
        shift, side = ((7, 2), "left") if name in ours[1:-1] else ((0, 7), "center")
        axes.annotate(
            name, (rates[name], score), shift, textcoords="offset points", ha=side, size=9
        )
    axes.set(xscale="log", xlabel="Tokens a second, on two cores", ylabel="XPOS accuracy (%)")
    axes.margins(0.1)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=110)


def parsers(options: argparse.Namespace) -> None:
    rows = []
    for path in options.trees:
        golds = [one.analysis for one in read_trees([path]) if len(one.words) <= LONGEST]
        for name in options.models:
            parser, score, text = Parser.load(name), Brackets(), [gold.words for gold in golds]
            list(parser.parse_sents(text[:20]))
            start = time.perf_counter()
            trees = [next(found) for found in parser.parse_sents(text)]
            rate = sum(map(len, text)) / (time.perf_counter() - start)
            for gold, tree in zip(golds, trees, strict=True):
                score.add(gold, analyse(tree, is_parse=True))
            rows.append([name, path, f"{len(golds):,}", f"{score.f1:.2f}", f"{rate:,.0f}"])
    print_table(["Parser", "Trees", "Sentences", "F1", "Tokens/s"], rows)


def rounding(options: argparse.Namespace) -> None:
    text = distinct(options.test)[:: options.step]

    def results(size: int) -> list[tuple[Any, Any]]:
        tagger, parser, found = Tagger.load("en-xpos-large"), Parser.load("en-parser-large"), []
        for start in range(0, len(text), size):
            with reader.sharing_readings():
                part = text[start : start + size]
                found += list(zip(tagger.evolve(part), parser.evolve(part), strict=True))
        return found

    usual, others = results(len(text)), {"One sentence a call": results(1)}
    unshared: Any = patch.object(reader.AdaptedEncoder, "_open", {})
    with unshared, patch.object(reader, "can_pack", lambda: False):
        others["Another library's products"] = results(len(text))
    rows = []
    for name, found in others.items():
        row = [name]
        for task in range(2):
            pairs = [(a[task], b[task]) for a, b in zip(usual, found, strict=True)]
            gaps = [abs(a.fitness - b.fitness) for a, b in pairs]
            row += [f"{sum(a.best != b.best for a, b in pairs)}", f"{sum(map(bool, gaps))}"]
            row += [f"{max(gaps):.1g}"]
        rows.append(row)
    print(f"{len(text):,} sentences, {sum(map(len, text)):,} words")
    measures = "fitness differs", "most nats"
    print_table(["Against one call", "Tags differ", *measures, "Trees differ", *measures], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    own = {work: commands.add_parser(work.__name__) for work in (taggers, parsers, rounding)}
    for work, command in own.items():
        command.set_defaults(work=work)
    for work in taggers, rounding:
        own[work].add_argument("test", type=Path, help="a tagged file")
        own[work].add_argument("--step", type=int, default=2, help="take one sentence in so many")
    own[taggers].add_argument("--train", type=Path, nargs="+", required=True, help="for the peers")
    own[taggers].add_argument("--crf", type=Path, help="keep CRFsuite's model here between runs")
    own[taggers].add_argument("--rounds", type=int, default=3)
    own[taggers].add_argument("--plot", type=Path)
    own[parsers].add_argument("trees", nargs="+", help="files of gold trees")
    own[parsers].add_argument("--models", nargs="+", default=["en-parser", "en-parser-large"])
    options = parser.parse_args()
    options.work(options)


if __name__ == "__main__":
    main()
