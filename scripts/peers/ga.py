"""Other libraries' genetic algorithms on ready tables. Each imports its library when it is chosen.

A peer is set up outside the timing. It returns the timed run, which gives the best genes it met.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .ready_tables import ReadyTables, Words

WIDTHS = 16, 32, 48, 128
"""The libraries that batch get their sentences padded to the next of these."""
MUTATION = 0.05

Found = list[tuple[Tensor, Any]]
"""Rows `[b]` of the problem, and their genes `[b, any width]`."""


class Contest(NamedTuple):
    tables: ReadyTables
    sentences: int
    """How many to run, from the first."""
    population: int
    generations: int

    def lengths(self) -> Tensor:
        return (self.tables.words.sizes[: self.sentences] > 0).sum(1)

    def buckets(self) -> Iterator[tuple[Tensor, Words]]:
        lengths = self.lengths()
        widths = torch.tensor([*WIDTHS, max(WIDTHS[-1], int(lengths.max()))])
        needed = widths[torch.searchsorted(widths, lengths)]
        for width in needed.unique().tolist():
            rows = (needed == width).nonzero()[:, 0]
            yield rows, self.tables.padded(rows, width)

    def one_by_one(self) -> list[tuple[Tensor, list[Any]]]:
        """Each sentence's row, and its `Words` as arrays with no padding."""
        return [
            (torch.tensor([row]), [table[row, :length].numpy() for table in self.tables.words])
            for row, length in enumerate(self.lengths().tolist())
        ]


def _fitness(library: Any, scores: Any, words: Any, genes: Any) -> Any:
    """The fitness `[..., P]` of `genes [..., P, L]`, in numpy or torch."""
    _, offsets, before, own, after = (table[..., None, :] for table in words)
    previous, following = library.roll(genes, 1, -1), library.roll(genes, -1, -1)
    return scores[offsets + before * previous + own * genes + after * following].sum(-1)


def _dense(scores: Tensor, words: Words) -> Tensor:
    """`[b, L, K, K, K]`: each word's score under the alleles before it, at it and after it."""
    alleles = torch.arange(int(words.sizes.max()))
    _, offsets, before, own, after = (table[..., None, None, None] for table in words)
    cells = offsets + before * alleles[:, None, None] + own * alleles[:, None] + after * alleles
    return scores[cells.clamp(max=len(scores) - 1)]


def evosax(contest: Contest) -> Callable[[], Found]:
    """SimpleGA at its fastest: with default settings and dense tables, under jit, scan and vmap.

    Its genes are real, so they are rounded down.
    """
    import jax
    import jax.numpy as jnp
    from evosax.algorithms import SimpleGA

    def search(key: Any, sizes: Any, table: Any) -> Any:
        ga = SimpleGA(contest.population, jnp.zeros(len(sizes)))
        params = ga.default_params

        def alleles(genes: Any) -> Any:
            return jnp.clip(genes.astype(jnp.int32), 0, jnp.maximum(sizes - 1, 0))

        def loss(genes: Any) -> Any:
            own, place = alleles(genes), jnp.arange(len(sizes))
            return -table[place, jnp.roll(own, 1, -1), own, jnp.roll(own, -1, -1)].sum(-1)

        def step(state: Any, key: Any) -> tuple[Any, None]:
            ask, tell = jax.random.split(key)
            genes, state = ga.ask(ask, state, params)
            return ga.tell(tell, genes, loss(genes), state, params)[0], None

        draw, start, steps = jax.random.split(key, 3)
        genes = jax.random.uniform(draw, (contest.population, len(sizes))) * sizes
        state = ga.init(start, genes, loss(genes), params)
        state, _ = jax.lax.scan(step, state, jax.random.split(steps, contest.generations))
        return alleles(state.best_solution)

    calls = []
    for rows, words in contest.buckets():
        tables = words.sizes, _dense(contest.tables.scores, words)
        given = (
            jax.random.split(jax.random.key(0), len(rows)),
            *(jnp.asarray(x.numpy()) for x in tables),
        )
        calls.append((rows, jax.jit(jax.vmap(search)).lower(*given).compile(), given))
    return lambda: jax.block_until_ready([(rows, call(*given)) for rows, call, given in calls])


def evotorch(contest: Contest) -> Callable[[], Found]:
    """Its functional operators, with the sentences as a batch axis."""
    from evotorch.operators.functional import combine, one_point_cross_over, take_best

    scores, size, buckets = contest.tables.scores, contest.population, list(contest.buckets())
    sense = {"objective_sense": "max"}

    def search(words: Words) -> Tensor:
        sizes = words.sizes[:, None].expand(-1, size, -1)
        genes = (torch.rand(sizes.shape) * sizes).int()
        fitness = _fitness(torch, scores, words, genes)
        for _ in range(contest.generations):
            children = one_point_cross_over(genes, fitness, tournament_size=2, **sense)
            # One random number says whether a gene mutates, and to what.
            chance = torch.rand(sizes.shape) / MUTATION
            children = torch.where(chance < 1, (chance * sizes).int(), children)
            born = children, _fitness(torch, scores, words, children)
            genes, fitness = take_best(*combine((genes, fitness), born, **sense), size, **sense)
        return take_best(genes, fitness, **sense)[0]

    def run() -> Found:
        torch.manual_seed(0)
        return [(rows, search(words)) for rows, words in buckets]

    return run


def pymoo(contest: Contest) -> Callable[[], Found]:
    """Its GA as its manual sets it up for integers, with no time spent on removing duplicates."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    scores = contest.tables.scores.numpy()

    class Sentence(Problem):
        def __init__(self, words: list[Any]) -> None:
            super().__init__(n_var=len(words[0]), n_obj=1, xl=0, xu=words[0] - 1, vtype=int)
            self.words = words

        def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = -_fitness(np, scores, self.words, genes.astype(int))

    rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    ga = GA(
        contest.population,
        sampling=IntegerRandomSampling(),
        crossover=SBX(**rounded),
        mutation=PM(**rounded),
        eliminate_duplicates=False,
    )
    # pymoo counts the first population as a generation.
    end = "n_gen", contest.generations + 1
    problems = [(row, Sentence(words)) for row, words in contest.one_by_one()]
    return lambda: [(row, minimize(one, ga, end, seed=0).X[None]) for row, one in problems]


def deap(contest: Contest) -> Callable[[], Found]:
    """`eaSimple` on lists, with a `map` that scores a whole generation at once."""
    from deap import algorithms, base, creator, tools

    creator.create("Maximum", base.Fitness, weights=(1.0,))
    creator.create("Individual", list, fitness=creator.Maximum)
    scores, sentences = contest.tables.scores.numpy(), contest.one_by_one()

    def clone(individual: Any) -> Any:
        """The default, `deepcopy`, would take most of the time."""
        copy = creator.Individual(individual)
        copy.fitness.wvalues = individual.fitness.wvalues
        return copy

    def search(words: list[Any]) -> list[int]:
        def evaluate(individuals: list[Any]) -> Any:
            genes = np.array(individuals, int).reshape(-1, len(most))
            return _fitness(np, scores, words, genes)[:, None].tolist()

        most, toolbox, best = (words[0] - 1).tolist(), base.Toolbox(), tools.HallOfFame(1)
        toolbox.register("clone", clone)
        toolbox.register("evaluate", evaluate)
        toolbox.register("map", lambda function, individuals: function(individuals))
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("mate", tools.cxOnePoint if len(most) > 1 else lambda *pair: pair)
        toolbox.register("mutate", tools.mutUniformInt, low=0, up=most, indpb=MUTATION)
        first = [
            creator.Individual(random.randint(0, last) for last in most)
            for _ in range(contest.population)
        ]
        algorithms.eaSimple(first, toolbox, 0.5, 1.0, contest.generations, None, best, False)
        return list(best[0])

    def run() -> Found:
        random.seed(0)
        return [(row, [search(words)]) for row, words in sentences]

    return run


BATCHED = {"evosax": evosax, "evotorch": evotorch}
ONE_BY_ONE = {"pymoo": pymoo, "deap": deap}
