"""The experiments of Atkinson and Matamala, with their `counts` model, on CoNLL-2000."""

import argparse
import statistics
from dataclasses import replace
from pathlib import Path

from evotorch_nlp import NSGA2, SPEA2, Chunker, Exact, WeightedSum
from evotorch_nlp.chunking.counts import READINGS
from evotorch_nlp.corpus import read_chunked
from evotorch_nlp.evolve.search import Search
from lib.bench import print_table
from lib.scores import Chunked, chunk_counts, percent_equal, unlabelled

PAPERS = NSGA2(population=800, generations=800, crossover=1.0, mutation=0.01, shortcuts=False)
POPULATIONS = (5, 10, 25, 50, 100, 200, 400)
SHARES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0)
SENTENCE = (
    "The/DT night/NN ferry/NN left/VBD the/DT harbour/NN lights/NNS behind/IN and/CC began/VBD "
    "rolling/VBG in/IN heavy/JJ seas/NNS soon/RB after/IN midnight/NN ./."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--train", type=Path, required=True)
    parser.add_argument("--test", type=Path, required=True)
    parser.add_argument("--plots", type=Path, required=True, help="a folder for the plots")
    parser.add_argument("--sentences", type=int, default=300, help="for whole-sentence searches")
    parser.add_argument("--sample", type=int, default=100, help="for the paper's own setting")
    parser.add_argument("--seeds", type=int, default=3)


def scores(chunker: Chunker, gold: Chunked, search: Search | None, seeds: int = 1) -> list[float]:
    """F1, the F1 of NP, and the percentage of sentences at the optimum: means over the seeds."""
    tagged, runs = unlabelled(gold), []
    optima = chunker.fitness(chunker.chunk_sents(tagged, Exact()))
    for seed in range(seeds):
        found = chunker.chunk_sents(tagged, search, seed)
        counts, reached = chunk_counts(gold, found), percent_equal(chunker.fitness(found), optima)
        runs.append((counts.overall.f1, counts.by_type()["NP"].f1, reached))
    return [statistics.mean(column) for column in zip(*runs, strict=True)]


def show(title: str, rows: dict[str, list[float]]) -> None:
    cells = ([name, f"{a:.2f}", f"{b:.2f}", f"{c:.1f}%"] for name, (a, b, c) in rows.items())
    print_table([title, "F1", "NP F1", "Optimum"], cells)


def plot_curve(rows: dict[str, list[float]], label: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    for column, name in enumerate(("all types", "NP")):
        axes.plot(list(rows), [row[column] for row in rows.values()], "o-", label=name)
    axes.set(xlabel=label, ylabel="F1")
    axes.legend()
    figure.savefig(path, dpi=100)


def plot_front(chunker: Chunker, path: Path) -> None:
    from matplotlib.figure import Figure

    tagged = [(word, tag) for word, tag in (item.split("/") for item in SENTENCE.split())]
    record = chunker.evolve([tagged], replace(PAPERS, population=200, generations=200))[0]
    answer = next(point for chunking, point in record.front if chunking == record.best)
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*(point for _, point in record.front), strict=True), "o", label="the front")
    axes.plot(*answer, "*", markersize=16, label=f"the answer, at weight {chunker.weight:g}")
    axes.set(xlabel="intra-chunk objective (nats)", ylabel="inter-chunk objective (nats)")
    axes.legend()
    figure.savefig(path, dpi=100)


def run(options: argparse.Namespace) -> None:
    options.plots.mkdir(parents=True, exist_ok=True)
    train, test = (list(read_chunked(path)) for path in (options.train, options.test))
    some, sample, seeds = test[: options.sentences], test[: options.sample], options.seeds
    models = {intra: Chunker.train(train, "counts", intra=intra) for intra in READINGS}
    chunker = models["bigram"]
    rows = {"bigram, default search": scores(chunker, test, None)}
    rows |= {f"{name}, Exact()": scores(model, test, Exact()) for name, model in models.items()}
    show("Intra-chunk objective", rows)

    rivals = (k(n, n, shortcuts=False) for n in (24, 100) for k in (NSGA2, SPEA2, WeightedSum))
    rows = {
        f"{type(s).__name__}, {s.population} by {s.generations}": scores(chunker, some, s, seeds)
        for s in rivals
    }
    show("Search", rows | {"Exact()": scores(chunker, some, Exact())})

    searches = {str(n): replace(PAPERS, population=n, generations=100) for n in POPULATIONS}
    rows = {name: scores(chunker, some, search) for name, search in searches.items()}
    show("Population", rows)
    plot_curve(rows, "population, for 100 generations", options.plots / "chunking-population.png")

    parts = (train[: max(1, round(share * len(train)))] for share in SHARES)
    rows = {f"{sum(map(len, p)):,}": scores(Chunker.train(p, "counts"), test, None) for p in parts}
    show("Training words", rows)
    plot_curve(rows, "training words", options.plots / "chunking-size.png")

    plot_front(chunker, options.plots / "chunking-front.png")
    own = {"800 by 800": PAPERS, "default search": None, "Exact()": Exact()}
    show(f"{len(sample)} sentences", {name: scores(chunker, sample, own[name]) for name in own})
