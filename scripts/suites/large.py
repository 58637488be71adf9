"""The models that have an encoder: accuracy against speed, and how their rounding varies."""

import runpy
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from evotorch_nlp import Parser, Tagger, storage
from evotorch_nlp.benchmarking.harness import Case, Timing
from evotorch_nlp.scoring.encoder import products, reader
from lib.bench import Bench, Text, tokens, words_of
from lib.scores import TagSents
from peers.plain_loop import plain_loop

from .tagging import TEST, judging

EXAMPLE = Path(__file__).parents[2] / "examples" / "unsure_sentences.py"
LEAST_CONFIDENCES = 0.6, 0.8
STEP = 4
"""One sentence in so many is timed."""


def _distinct(bench: Bench) -> Text:
    """An encoder reads a repeated sentence once, which would flatter its speed."""
    return list(map(list, dict.fromkeys(map(tuple, words_of(bench.tagged(TEST))))))


def large(bench: Bench) -> None:
    """The large tagger at both precisions, with the fast one, and beside a plain loop."""
    name, test, text = bench.model("en-xpos-large"), bench.tagged(TEST), _distinct(bench)[::STEP]
    fast, full = Tagger.load("en-xpos"), Tagger.load(name)
    ours: dict[str, TagSents] = {name: full.tag_sents}
    both = runpy.run_path(str(EXAMPLE))["tag_with_care"]
    for least in reversed(LEAST_CONFIDENCES):
        ours[f"Both, below {least}"] = partial(both, fast=fast, large=full, least=least)
    ours |= {
        "en-xpos": fast.tag_sents,
        "Fast precision": Tagger.load(name, precision="fast").tag_sents,
    }
    described = storage.encoder_of(storage.locate(name).read_bytes()) or {}
    loop, layers = partial(plain_loop, described["name"], len(full.tagset)), described["layers"]
    loops = {"A plain loop": loop(None), f"A plain loop, {layers} layers": loop(layers)}

    def case(label: str, run: Any, **about: Any) -> Case:
        return Case.of(
            label, partial(run, text), tokens(text), warm_up=partial(run, text[:20]), **about
        )

    cases = [case(x, run, judge=judging(run, test), search=full.search) for x, run in ours.items()]
    timings = bench.timed(
        "Tagger", "tokens", [*cases, *map(case, loops, loops.values())], is_slow=True
    )
    lowest = [(min(record.confidence), len(record.best)) for record in fast.evolve(text)]
    shares = {x: sum(n for own, n in lowest if own < x) / tokens(text) for x in LEAST_CONFIDENCES}
    bench.table(
        ["Below", "Words sent on"], ([str(x), f"{share:.0%}"] for x, share in shares.items())
    )
    if bench.options.plots:
        _plot(timings[: len(cases)], bench.options.plots / "encoders-speed.png")


def _plot(timings: Sequence[Timing], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 3.6), layout="constrained")
    axes, points = figure.subplots(), [(one.median, one.quality["Accuracy"]) for one in timings]
    axes.plot(*zip(*points[:-1], strict=True), "o-")
    axes.plot(*points[-1], "s")
    for one, point in zip(timings, points, strict=True):
        axes.annotate(one.name, point, (0, 7), textcoords="offset points", ha="center", size=9)
    axes.set(xscale="log", xlabel="Tokens a second", ylabel="XPOS accuracy (%)")
    axes.margins(0.1)
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def rounding(bench: Bench) -> None:
    """How often the large tagger and parser answer otherwise when their floats round otherwise."""
    text = _distinct(bench)[::2]

    def results(size: int) -> list[tuple[Any, Any]]:
        tagger, parser, found = Tagger.load("en-xpos-large"), Parser.load("en-parser-large"), []
        for start in range(0, len(text), size):
            with reader.sharing_readings():
                part = text[start : start + size]
                found += list(zip(tagger.evolve(part), parser.evolve(part), strict=True))
        return found

    usual, others = results(len(text)), {"One sentence a call": results(1)}
    unshared: Any = patch.object(reader.AdaptedEncoder, "_open", {})
    with unshared, patch.object(products, "can_pack", lambda: False):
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
    measures, title = ("Fitness differs", "Most nats"), f"Of {len(text):,} sentences"
    bench.table([title, "Tags differ", *measures, "Trees differ", *measures], rows)
