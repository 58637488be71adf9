"""Time a chunker's records, rules and population evaluator beside plain chunking, in one run."""

import argparse
import gc
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

import torch
from torch import Tensor

from evotorch_nlp import Chunker
from evotorch_nlp.corpus import read_chunked
from evotorch_nlp.steering import Population
from lib.timing import in_turns, print_table

ROWS, POPULATION = 1000, 128


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", type=Path, help="a chunked file, whose words and tags are timed on")
    parser.add_argument("--model", default="en-chunker")
    parser.add_argument("--sentences", type=int, default=4000)
    parser.add_argument("--needed", default="B-VP", help="the rule wants it in every sentence")
    parser.add_argument("--rounds", type=int, default=3)


def run(options: argparse.Namespace) -> None:
    chunker = Chunker.load(options.model, device="cpu")
    text = [[row[:2] for row in s] for s in islice(read_chunked(options.text), options.sentences)]
    needed, tokens = chunker.labels.index(options.needed), sum(map(len, text))

    def rule(population: Population) -> Tensor:
        return -100.0 * ~((population.tags == needed) & population.mask[:, None]).any(2)

    calls: dict[str, Callable[..., object]] = {
        "Plain": chunker.chunk_sents,
        "Confidence and fronts": chunker.evolve,
        "Five best": partial(chunker.evolve, nbest=5),
        "A rule": partial(chunker.chunk_sents, extra_fitness=rule),
        "The rule with `extra_max`": partial(chunker.chunk_sents, extra_fitness=rule, extra_max=0),
    }
    for call in calls.values():
        call(text[:50])
    met = sum(any(row[2] == options.needed for row in rows) for rows in chunker.chunk_sents(text))
    print(f"{chunker}, {torch.get_num_threads()} threads; {tokens:,} tokens")
    print(f"The plain answer meets the rule in {met / len(text):.1%} of the sentences.\n")
    gc.freeze()
    times = in_turns({name: partial(call, text) for name, call in calls.items()}, options.rounds)
    rows = [[name, f"{tokens / t:,.0f}", f"{times['Plain'] / t:.1%}"] for name, t in times.items()]
    print_table(["Call", "Tokens/s", "Of the plain rate"], rows)

    backends = dict.fromkeys([chunker.backend, "torch"])
    problems = {b: Chunker.load(options.model, "cpu", b).problem(text[:ROWS]) for b in backends}
    genes = problems["torch"].sample(POPULATION)
    problems[chunker.backend].evaluate(genes)
    times = in_turns({b: partial(p.evaluate, genes) for b, p in problems.items()}, options.rounds)
    count = POPULATION * sum(map(len, text[:ROWS]))
    rows = [[backend, f"{count / t:,.0f}"] for backend, t in times.items()]
    print_table([f"`evaluate`, {len(genes):,} sentences × {POPULATION}", "Genes/s"], rows)
