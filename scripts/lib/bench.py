"""What a suite of `benchmark.py` works with: the corpora, the harness, and tables in Markdown."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from evotorch_nlp.benchmarking.harness import Case, Timing, measure
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.corpus.formats.ptb import Analysis

PEERS = {"spacy": "spacy", "ufal": "ufal.udpipe", "pycrfsuite": "python-crfsuite"}
PEERS |= {name: name for name in ("rustling", "pymoo", "evosax", "evotorch", "deap")}
"""Each peer's module, and its distribution."""

Text = list[list[str]]
Tagged = list[list[tuple[str, str]]]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def tokens(text: Iterable[Sequence[Any]]) -> int:
    return sum(map(len, text))


def words_of(sentences: Tagged) -> Text:
    return [[word for word, _ in sentence] for sentence in sentences]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


class Bench:
    def __init__(self, options: argparse.Namespace, keep: Path) -> None:
        self.options, self.keep = options, keep.resolve()
        self.data: Path = options.data.resolve()
        self.results: list[dict[str, Any]] = []
        self.keep.mkdir(parents=True, exist_ok=True)

    def model(self, usual: str) -> str:
        return self.options.model or usual

    def has(self, peer: str) -> bool:
        if peer not in self.options.without and not find_spec(peer):
            print(f"{PEERS[peer]} is not installed, so it is left out.\n")
            self.options.without.append(peer)
        return peer not in self.options.without

    def path(self, name: str) -> Path:
        if not (self.data / name).exists():
            raise FileNotFoundError(
                f"{self.data} has no {name}; name the corpora's folder with --data"
            )
        return self.data / name

    def tagged(self, *names: str, column: str = "xpos") -> Tagged:
        return [one for name in names for one in read_tagged(self.path(name), column=column)]

    def trees(self, name: str, longest: int) -> list[Analysis]:
        found = read_trees([str(self.path(name))])
        return [one.analysis for one in found if len(one.words) <= longest]

    def kept(self, name: str, make: Callable[[Path], object]) -> Path:
        """A file that `make` writes, unless an earlier run has."""
        path, unfinished = self.keep / name, self.keep / f"{name}.partial"
        if not path.exists():
            make(unfinished)
            unfinished.replace(path)
        return path

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Report figures that are not times."""
        rows = list(rows)
        self.results[-1]["tables"].append({"header": header, "rows": rows})
        print_table(header, rows)

    def timed(
        self,
        title: str,
        unit: str,
        cases: Sequence[Case],
        seconds: float = 0,
        is_slow: bool = False,
    ) -> list[Timing]:
        """Time and report the cases. Slow ones have at most three repeats."""
        repeats = min(self.options.repeats, 3) if is_slow else self.options.repeats
        timings = measure(cases, repeats, seconds)
        stored = {"title": title, "unit": unit, "timings": list(map(asdict, timings))}
        self.results[-1]["tables"].append(stored)
        measures = list(dict.fromkeys(name for one in timings for name in one.quality))
        rows = [
            [
                *(one.name, _number(one.median), f"{one.spread:.0%}"),
                *(f"{timings[0].median / one.median:.3g}×", _number(one.work)),
                *(_number(one.seconds), _number(one.cpu_seconds)),
                *(_number(one.quality[x]) if x in one.quality else "" for x in measures),
            ]
            for one in timings
        ]
        costs = unit.capitalize(), "Seconds", "CPU seconds"
        print_table([title, f"{costs[0]}/s", "Spread", "The first is", *costs, *measures], rows)
        return timings
