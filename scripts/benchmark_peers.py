"""Run the papers' GA beside other libraries' GAs, at the same population and generations.

Ours is timed from words to tags. The others get ready tables, and their compiling is not timed.
They need the extra `peers`.
"""

import argparse
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp import GA, Exact, Problem, solve
from lib import brown
from lib.ga_peers import BATCHED, ONE_BY_ONE, Contest, Found
from lib.ready_tables import ReadyTables
from lib.timing import in_turns, print_table

SEARCH = GA(population=20, shortcuts=False)
BACKENDS = "numba", "torch"
PEERS = BATCHED | ONE_BY_ONE


def genes_of(found: Found, problem: Problem) -> Tensor:
    genes = torch.zeros_like(problem.sizes)
    for rows, best in found:
        best = torch.tensor(np.asarray(best)).long()[:, : genes.shape[1]]
        genes[rows, : best.shape[1]] = best
    return genes


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    brown.add_arguments(parser)
    parser.add_argument("--backends", nargs="+", choices=BACKENDS, default=BACKENDS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--sentences", type=int, default=3000, help="the first of the test file")
    parser.add_argument("--few", type=int, default=100, help="sentences for pymoo and DEAP")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if min(options.sentences, options.few, options.rounds) < 1:
        parser.error("--sentences, --few and --rounds must be at least 1")
    if missing := [name for name in options.peers if find_spec(name) is None]:
        parser.error(f"{', '.join(missing)} not found: install the extra 'peers', or use --peers")
    return options


def main() -> None:
    options = parse_arguments()
    data = brown.Experiment(options)
    text = data.words[: options.sentences]
    few, lengths = min(options.few, len(text)), torch.tensor([len(words) for words in text])
    taggers = {backend: data.counts((1, 1), backend) for backend in options.backends}
    problem = taggers[options.backends[0]].problem(text)
    ours, tables = solve(problem, SEARCH), ReadyTables.of(problem)
    generations = round(ours.generations.double().mean().item())

    runs: dict[str, Callable[[], Any]] = {}
    for backend, tagger in taggers.items():
        tagger.tag_sents(text[:few], SEARCH)
        runs[backend] = partial(tagger.tag_sents, text, SEARCH)
    counts = {name: few if name in ONE_BY_ONE else len(text) for name in (*runs, *options.peers)}
    for name in options.peers:
        runs[name] = PEERS[name](Contest(tables, counts[name], SEARCH.population, generations))
    answers: dict[str, Any] = {}

    def keeping(name: str) -> None:
        answers[name] = runs[name]()

    times = in_turns({name: partial(keeping, name) for name in runs}, options.rounds)
    rates = {name: int(lengths[: counts[name]].sum()) / times[name] for name in runs}

    def reached(genes: Tensor, count: int) -> list[str]:
        fitness = problem.evaluate(genes[:, None])
        return [f"{fitness[:n].mean():.2f}" if n <= count else "" for n in (len(text), few)]

    # Our GA scores only the children that differ from their parents.
    scored = float((ours.evaluations * lengths).sum() / lengths.sum())
    rows = []
    for name, rate in rates.items():
        is_ours = name in taggers
        genes = problem.encode(answers[name]) if is_ours else genes_of(answers[name], problem)
        each = scored if is_ours else SEARCH.population * (generations + 1)
        ratio = f"{rate / rates['evosax']:.3g}×" if "evosax" in rates else ""
        speed = f"{times[name]:.3f}", f"{rate:,.0f}", ratio, f"{rate * each / 1e6:.3g}"
        label = f"Ours, {name}" if is_ours else name
        rows.append([label, f"{counts[name]:,}", *speed, *reached(genes, counts[name])])
    rows.append(["The optimum", *[""] * 5, *reached(solve(problem, Exact()).genes, len(text))])
    print(
        f"{len(text):,} sentences, {int(lengths.sum()):,} words, population {SEARCH.population}, "
        f"{generations} generations (our mean), {torch.get_num_threads()} threads, "
        f"median of {options.rounds} rounds\n"
    )
    speeds = "Seconds", "Tokens/s", "Against evosax", "Million gene evaluations/s"
    print_table(["GA", "Sentences", *speeds, "Mean fitness", f"Of the first {few}"], rows)


if __name__ == "__main__":
    main()
