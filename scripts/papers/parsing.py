"""Figures 14 and 15 and table II of Araujo (2003), with a grammar in the spirit of its figure 7."""

import argparse
import math
import statistics
from dataclasses import replace
from pathlib import Path

from nltk import PCFG

from evotorch_nlp import GA, Exact, Islands, Parser
from evotorch_nlp.evolve.search import Search
from lib.bench import print_table

GRAMMAR = """
S -> NP VP [1.0]
NP -> Noun [0.35] | Pronoun [0.1] | Det NP [0.25] | NP PP [0.1] | NP AP [0.02]
NP -> Adj NP [0.1] | NP WP [0.08]
VP -> Verb [0.05] | Verb AP [0.15] | Verb NP [0.3] | Verb PP [0.1] | Verb WP [0.1]
VP -> Verb S [0.1] | Verb NP NP [0.05] | Verb NP PP [0.1] | Verb PP PP [0.05]
PP -> Prep NP [1.0]
AP -> Adj [0.6] | Adj PP [0.4]
WP -> WH S [0.5] | WH VP [0.5]
"""
LEXICON = {
    "Noun": "Jack Sue Bill book job thing man money car house thieves bank",
    "Verb": "spoke thinks is regretted ate gave drives lives saw",
    "Det": "the The her a",
    "Adj": "happy whole big red",
    "Prep": "with about in",
    "Pronoun": "he",
    "WH": "that who",
}
SENTENCES = [
    "Jack spoke with Sue about the book",
    "Jack thinks Sue is happy in her job",
    "Jack regretted that he ate the whole thing",
    "The man who gave Bill the money drives a big car",
    "The man who lives in the red house saw the thieves in the bank",
]
"""The paper's table I."""

PAPERS_GA = GA(population=200, generations=100, crossover=0.5, mutation=0.2, shortcuts=False)
POPULATIONS = (25, 50, 100, 200, 400)
RATES = ((0.1, 0.05), (0.3, 0.1), (0.5, 0.2))


def grammar() -> PCFG:
    lexical = (
        f"{tag} -> '{word}' [{1 / len(words.split())}]"
        for tag, words in LEXICON.items()
        for word in words.split()
    )
    return PCFG.fromstring(GRAMMAR + "\n".join(lexical))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plots", type=Path, required=True, help="a folder for the plots")
    parser.add_argument("--seeds", type=int, default=15, help="runs for each cell")
    parser.add_argument("--generations", type=int, default=PAPERS_GA.generations)


def arrivals(parser: Parser, search: Search, seeds: int) -> list[list[float]]:
    """For each sentence and seed, the first generation with the most probable parse."""
    sentences = [sentence.split() for sentence in SENTENCES]
    optima = [record.fitness for record in parser.evolve(sentences, Exact())]
    runs = [parser.evolve(sentences, search, seed) for seed in range(seeds)]
    return [
        [r.history.index(optimum) if r.fitness == optimum else math.inf for r in records]
        for optimum, records in zip(optima, zip(*runs, strict=True), strict=True)
    ]


def print_arrivals(title: str, rows: dict[str, list[list[float]]]) -> None:
    """Each cell has the median, and how many of the runs arrived at all."""

    def cell(runs: list[float]) -> str:
        median, arrived = statistics.median(runs), sum(map(math.isfinite, runs))
        return f"{f'{median:g}' if math.isfinite(median) else '–'} ({arrived}/{len(runs)})"

    header = [title, *(f"Sentence {i + 1}" for i in range(len(SENTENCES)))]
    print_table(header, ([name, *map(cell, row)] for name, row in rows.items()))


def run(options: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    options.plots.mkdir(parents=True, exist_ok=True)
    parser, seeds = Parser.from_grammar(grammar()), options.seeds
    search = replace(PAPERS_GA, generations=options.generations)

    by_size = {str(n): arrivals(parser, replace(search, population=n), seeds) for n in POPULATIONS}
    print_arrivals("Population", by_size)
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    for i in range(len(SENTENCES)):
        medians = [min(statistics.median(row[i]), search.generations) for row in by_size.values()]
        axes.plot(list(by_size), medians, "o-", label=f"sentence {i + 1}")
    axes.set(xlabel="population", ylabel="generations to the best parse (median)")
    axes.set_title(f"{search.generations} means that most runs never found it", size="medium")
    axes.legend()
    figure.savefig(options.plots / "parsing-population.png", dpi=100)

    figure = Figure((6, 3.6), layout="constrained")
    axes, words, by_rate = figure.subplots(), [SENTENCES[3].split()], {}
    for crossover, mutation in RATES:
        name = f"crossover {crossover:.0%}, mutation {mutation:.0%}"
        small = replace(search, population=50, crossover=crossover, mutation=mutation)
        by_rate[name] = arrivals(parser, small, seeds)
        histories = (parser.evolve(words, small, seed)[0].history for seed in range(seeds))
        axes.plot(list(map(statistics.median, zip(*histories, strict=True))), label=name)
    axes.axhline(parser.evolve(words, Exact())[0].fitness, c="grey", ls=":", label="best parse")
    axes.set(xlabel="generation", ylabel="best fitness in nats (median)")
    axes.set_title("sentence 4, population 50", size="medium")
    axes.legend()
    figure.savefig(options.plots / "parsing-fitness.png", dpi=100)
    print_arrivals("Population 50", by_rate)

    by_islands = {"1": by_size[str(search.population)]}
    for count, topology in ((2, "ring"), (4, "ring"), (8, "ring"), (8, "all")):
        islands = Islands(search, count, 15, 40 // count, topology, rule="fitness")
        by_islands[f"{count}, {topology}"] = arrivals(parser, islands, seeds)
    print_arrivals("Islands", by_islands)
