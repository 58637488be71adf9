"""The population evaluator and the papers' searches, beside plain torch and other libraries."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp import CHC, GA, Annealing, Chunker, Exact, Islands, Parser, Problem, Tagger, solve
from evotorch_nlp.benchmarking.harness import Case, Prepared
from evotorch_nlp.evolve.search import Search
from lib import brown
from lib.bench import Bench, Text, tokens
from peers.ga import BATCHED, ONE_BY_ONE, Contest, Found
from peers.plain_gather import counts_gather, learned_gather
from peers.ready_tables import ReadyTables

BACKENDS = "numba", "torch"
ROWS, POPULATION, TREES = 1000, 128, 32
GA_SENTENCES, FEW, KERNEL_SENTENCES = 3000, 100, 500
PAPERS_GA = GA(population=20, shortcuts=False)
SEARCHES: dict[str, Search] = {
    "GA": GA(shortcuts=False),
    "GA bin4": GA(coding="bin4", shortcuts=False),
    "CHC bin4": CHC(shortcuts=False),
    "Four islands of GA": Islands(GA(shortcuts=False)),
    "Annealing, 500 steps": Annealing(steps=500, shortcuts=False),
}


def _experiment(bench: Bench) -> brown.Experiment:
    paths = [bench.path(f"brown/{name}.txt") for name in ("train", "test", "dev", "rest")]
    return brown.Experiment(paths[0], paths[1], paths)


def _first_call(tagger: Tagger, text: Text, genes: Tensor) -> Prepared:
    """A problem keeps the terms that it has met, so its first call is the slowest."""
    problem = tagger.problem(text)
    return lambda: (problem, problem.evaluate(genes)), POPULATION * tokens(text)


def evaluator(bench: Bench) -> None:
    """`evaluate` for each task, and for the taggers beside a plain torch gather."""
    data, name = _experiment(bench), bench.model("en-xpos")
    text = data.words[:ROWS]
    count = POPULATION * tokens(text)
    models = {
        "counts 1-1": (partial(data.counts, (1, 1)), counts_gather),
        name: (partial(Tagger.load, name, "cpu"), learned_gather),
    }
    for label, (tagger, gather) in models.items():
        problems = {backend: tagger(backend).problem(text) for backend in BACKENDS}
        genes = problems["numba"].sample(POPULATION)
        plain = gather(problems["numba"], genes)
        for problem in problems.values():
            torch.testing.assert_close(problem.evaluate(genes).float(), plain())
        cases = [
            Case.of(x, partial(own.evaluate, genes), count, model=label)
            for x, own in problems.items()
        ]
        cases.append(
            Case("First call", partial(_first_call, tagger("numba"), text, genes), model=label)
        )
        bench.timed(label, "genes", [*cases, Case.of("Plain gather", plain, count)], seconds=1)
    for kind, label, size in (Chunker, "en-chunker", POPULATION), (Parser, "en-parser", TREES):
        others = {backend: kind.load(label, "cpu", backend).problem(text) for backend in BACKENDS}
        genes, count = others["numba"].sample(size), size * tokens(text)
        cases = [
            Case.of(x, partial(own.evaluate, genes), count, model=label)
            for x, own in others.items()
        ]
        bench.timed(label, "genes", cases, seconds=1)


def _tagging(name: str, tagger: Tagger, text: Text, search: Search, **about: Any) -> Case:
    about.setdefault("judge", lambda found: {"Mean fitness": float(np.mean(tagger.fitness(found)))})
    call, warm_up = (partial(tagger.tag_sents, x, search) for x in (text, text[:FEW]))
    return Case.of(name, call, tokens(text), search=search, warm_up=warm_up, **about)


def kernels(bench: Bench) -> None:
    """Each of the papers' searches as a Numba kernel and as its torch definition."""
    data = _experiment(bench)
    taggers, text = {x: data.counts((1, 1), x) for x in BACKENDS}, data.words[:KERNEL_SENTENCES]
    for name, search in SEARCHES.items():
        cases = [_tagging(x, own, text, search, model="counts 1-1") for x, own in taggers.items()]
        bench.timed(name, "tokens", cases, seconds=1, is_slow=True)


def _genes_of(found: Found, problem: Problem) -> Tensor:
    genes = torch.zeros_like(problem.sizes)
    for rows, best in found:
        best = torch.tensor(np.asarray(best)).long()[:, : genes.shape[1]]
        genes[rows, : best.shape[1]] = best
    return genes


def ga(bench: Bench) -> None:
    """The papers' GA beside those of evosax, EvoTorch, pymoo and DEAP.

    Ours is timed from words to tags. The others get ready tables, and their compiling is not timed.
    """
    data = _experiment(bench)
    text, taggers = data.words[:GA_SENTENCES], {x: data.counts((1, 1), x) for x in BACKENDS}
    problem = taggers["numba"].problem(text)
    tables = ReadyTables.of(problem)
    generations = round(solve(problem, PAPERS_GA).generations.double().mean().item())

    def reached(genes: Tensor, count: int = len(text)) -> dict[str, float]:
        fitness = problem.evaluate(genes[:, None])
        return {
            f"Fitness of {n:,}": float(fitness[:n].mean()) for n in (len(text), FEW) if n <= count
        }

    def ours(found: Any) -> dict[str, float]:
        return reached(problem.encode(found))

    def theirs(count: int, found: Found) -> dict[str, float]:
        return reached(_genes_of(found, problem), count)

    about = {"judge": ours, "model": "counts 1-1"}
    cases = [_tagging(f"Ours, {x}", own, text, PAPERS_GA, **about) for x, own in taggers.items()]
    cases.append(_tagging("Exact()", taggers["numba"], text, Exact(), **about))
    for name, peer in (BATCHED | ONE_BY_ONE).items():
        if bench.has(name):
            count = FEW if name in ONE_BY_ONE else len(text)
            run = peer(Contest(tables, count, PAPERS_GA.population, generations))
            cases.append(Case.of(name, run, tokens(text[:count]), judge=partial(theirs, count)))
    bench.timed(f"GA, {generations} generations", "tokens", cases)
