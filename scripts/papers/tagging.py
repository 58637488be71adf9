"""Tables 1 to 5 of Araujo, Luque and Alba (2004), and figures 4 to 6 of Araujo (2003)."""

import argparse
import statistics
from functools import cache, partial
from itertools import accumulate, product
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Tagger
from evotorch_nlp.benchmarking.harness import Case, measure
from evotorch_nlp.evolve.search import Search
from lib import brown
from lib.bench import print_table

Context = tuple[int, int]
CONTEXTS = [(1, 0), (2, 0), (3, 0), (1, 1), (2, 1), (2, 2)]
CODINGS = ("int", "bin7", "bin4")
PAPERS_GA = GA(shortcuts=False)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--train", type=Path, required=True, help="a tagged file")
    parser.add_argument("--test", type=Path, required=True, help="a tagged file")
    parser.add_argument(
        "--dictionary", type=Path, nargs="+", required=True, help="tagged files that list the words"
    )
    parser.add_argument("--plots", type=Path, required=True, help="a folder for the plots")
    parser.add_argument("--seeds", type=int, default=3, help="runs for each cell, at least 2")
    parser.add_argument("--words", type=int, default=10_000, help="test words for tables 1 to 5")
    parser.add_argument("--only", choices=["headline", "tables", "plots"])


def run(options: argparse.Namespace) -> None:
    if options.seeds < 2:
        raise SystemExit("--seeds must be at least 2, for there to be a spread")
    study = Study(options)
    if options.only in (None, "headline"):
        study.headline()
    if options.only in (None, "plots"):
        options.plots.mkdir(parents=True, exist_ok=True)
        study.plots(options.plots)
    if options.only in (None, "tables"):
        study.shorten(options.words)
        study.tables()


def label(context: Context) -> str:
    return "-".join(map(str, context))


def head(sentences: list[list[tuple[str, str]]], words: int) -> list[list[tuple[str, str]]]:
    """The first sentences that together have at most this many words."""
    return sentences[: sum(total <= words for total in accumulate(map(len, sentences)))]


class Study(brown.Experiment):
    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options.train, options.test, options.dictionary)
        self.seeds = options.seeds
        self.model, self.runs = cache(self.counts), cache(self._runs)

    def shorten(self, words: int) -> None:
        self.test = head(self.test, words)
        self.words = self.words[: len(self.test)]
        self.runs.cache_clear()

    def _runs(self, context: Context, search: Search) -> list[float]:
        """The accuracy for each seed."""
        return [self.accuracy(self.model(context), search, seed) for seed in range(self.seeds)]

    def slowness(self, context: Context, search: Search) -> str:
        """Its time over that of the papers' GA at 1-0."""
        pairs = (context, search), ((1, 0), PAPERS_GA)
        cases = [Case.of("", partial(self.model(x).tag_sents, self.words, y), 1) for x, y in pairs]
        own, usual = measure(cases, self.seeds)
        return f"{own.seconds / usual.seconds:.2f}"

    def mean(self, context: Context, search: Search) -> str:
        scores = self.runs(context, search)
        return f"{statistics.mean(scores):.2f} ± {statistics.stdev(scores):.2f}"

    def headline(self) -> None:
        searches: dict[str, tuple[Context, Search]] = {
            "GA, 1-1": ((1, 1), PAPERS_GA),
            "GA, 2-2": ((2, 2), PAPERS_GA),
            "CHC bin4, 1-1": ((1, 1), CHC(shortcuts=False)),
            "Four islands of GA, 1-1": ((1, 1), Islands(PAPERS_GA)),
            "Annealing, 1-1": ((1, 1), Annealing(shortcuts=False)),
        }
        rows = [[name, self.mean(*case)] for name, case in searches.items()]
        others = {
            "Each word's most frequent tag": self.baseline(),
            "Exact(), 1-1": self.accuracy(self.model((1, 1)), Exact()),
            "GA with shortcuts, 1-1": self.accuracy(self.model((1, 1)), GA()),
            "GA, 1-1, training words only": self.accuracy(
                Tagger.train(self.train, "counts"), PAPERS_GA
            ),
        }
        rows += [[name, f"{score:.2f}"] for name, score in others.items()]
        print(f"All {sum(map(len, self.words)):,} test words, {self.seeds} seeds\n")
        print_table(["Search", "Accuracy"], rows)

    def tables(self) -> None:
        words = sum(map(len, self.words))
        print(f"The first {words:,} test words; most frequent tag: {self.baseline():.2f}\n")
        for number, kind in ((1, CHC), (2, GA)):
            print(f"Table {number}: {kind.__name__}, best run, on one island / four\n")
            searches: dict[str, Search] = {
                f"{coding}, {size}": kind(population=size, coding=coding, shortcuts=False)
                for coding, size in product(CODINGS, (20, 56))
            }
            self._table(searches, "best")
        print("Table 3: annealing, best run, as one chain / four\n")
        self._table({"Annealing": Annealing(shortcuts=False)}, "best", every=100)
        print("Table 4: mean ± standard deviation, on one island / four\n")
        self._table({"GA int": PAPERS_GA, "CHC bin4": CHC(shortcuts=False)}, "mean")
        print("Table 5: time over that of GA int at 1-0, on one island / four\n")
        timed: dict[str, Search] = {
            f"{kind.__name__} {coding}": kind(coding=coding, shortcuts=False)
            for kind in (GA, CHC)
            for coding in ("int", "bin4")
        }
        self._table(timed, "time")

    def _table(self, searches: dict[str, Search], shown: str, every: int = 10) -> None:
        def cell(context: Context, search: Search) -> str:
            if shown == "best":
                return f"{max(self.runs(context, search)):.2f}"
            return (self.slowness if shown == "time" else self.mean)(context, search)

        pairs = [(search, Islands(search, every=every)) for search in searches.values()]
        rows = [
            [label(context), *(" / ".join(cell(context, s) for s in pair) for pair in pairs)]
            for context in CONTEXTS
        ]
        print_table(["Context", *searches], rows)

    def plots(self, folder: Path) -> None:
        figures = {"context": self._by_context, "size": self._by_size, "generations": self._by_time}
        for name, draw in figures.items():
            figure = Figure((7, 4), layout="constrained")
            axes = figure.subplots()
            draw(axes)
            axes.axhline(self.baseline(), color="grey", linestyle=":", label="Most frequent tag")
            axes.set_ylabel("Accuracy (%)")
            axes.grid(alpha=0.3)
            figure.legend(loc="outside lower center", ncols=2, fontsize="small")
            figure.savefig(folder / f"tagging-{name}.png", dpi=100)

    def _by_context(self, axes: Axes) -> None:
        contexts = [*CONTEXTS, (3, 3)]
        for name, search in (("GA", PAPERS_GA), ("Exact optimum", Exact())):
            scores = [self.accuracy(self.model(context), search) for context in contexts]
            axes.plot(list(map(label, contexts)), scores, "o", label=name)
        axes.set(xlabel="Context (tags to the left - to the right)", title="Size of the context")

    def _by_size(self, axes: Axes) -> None:
        total = sum(map(len, self.train))
        sizes = [total * share // 32 for share in (1, 2, 4, 8, 16, 24, 32)]
        taggers = (Tagger.train(head(self.train, n), "counts", (1, 1), self.lexicon) for n in sizes)
        axes.plot(sizes, [self.accuracy(t, PAPERS_GA) for t in taggers], "o-", label="GA, 1-1")
        axes.set(xlabel="Training words (the dictionary stays whole)", title="Size of the training")

    def _by_time(self, axes: Axes) -> None:
        generations = [0, 2, 5, 10, 20, 40, 80, 160]
        for size, crossover, mutation in ((6, 0.5, 0.05), (20, 0.5, 0.05), (56, 0.8, 0.2)):
            searches = (
                GA(size, count, crossover, mutation, shortcuts=False) for count in generations
            )
            scores = [self.accuracy(self.model((1, 1)), search) for search in searches]
            name = f"Population {size}, crossover {crossover}, mutation {mutation}"
            axes.plot(list(map(str, generations)), scores, "o-", label=name)
        axes.set(xlabel="Generations", title="Length of the search, context 1-1")
