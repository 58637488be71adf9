"""Searches of a caller's own fitness: pymoo's GA and NSGA-II, a (1+1) EA, and evosax's GA.

The first three maximise `score`, which takes a population `[P, L]` as an array and gives `[P]`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
Score = Callable[[Array], Array]
BITS, POPULATION = 100, 100


def _theirs(score: Score, length: int, objectives: int, alleles: int = 2) -> Any:
    from pymoo.core.problem import Problem as Theirs

    class Own(Theirs):
        def _evaluate(self, genes: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = -score(genes.astype(int))

    return Own(length, objectives, xl=0, xu=alleles - 1, vtype=bool if alleles == 2 else int)


def pymoo_ga(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    """As its manual sets it up for bits. A gene of more alleles is drawn again at the same rate."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, IntegerRandomSampling
    from pymoo.optimize import minimize

    rng = np.random.default_rng(seed)

    class Redraw(Mutation):
        def _do(self, problem: Any, genes: Array, **_: Any) -> Array:
            is_hit = rng.random(genes.shape) < 1 / length
            return np.where(is_hit, rng.integers(alleles, size=genes.shape), genes)

    bits, others = (BinaryRandomSampling, BitflipMutation), (IntegerRandomSampling, Redraw)
    sampling, mutation = bits if alleles == 2 else others
    ga = GA(POPULATION, sampling=sampling(), crossover=TwoPointCrossover(), mutation=mutation())
    minimize(_theirs(score, length, 1, alleles), ga, ("n_eval", budget), seed=seed)


def one_plus_one(score: Score, length: int, alleles: int, budget: int, seed: int) -> None:
    """Each gene changes with the chance 1 / L. A copy is not scored, and a child wins a tie."""
    rng = np.random.default_rng(seed)
    parent = rng.integers(alleles, size=(1, length))
    best, left = score(parent)[0], budget - 1
    while left:
        steps = rng.integers(1, alleles, (1000, length)) * (rng.random((1000, length)) < 1 / length)
        for step in steps[steps.any(1)][:left]:
            child, left = (parent + step) % alleles, left - 1
            if (value := score(child)[0]) >= best:
                parent, best = child, value


def pymoo_front(score: Score, length: int, objectives: int, budget: int, seed: int) -> Array:
    """The front of its NSGA-II with uniform crossover, as objectives to minimise."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    operators = {"crossover": UniformCrossover(), "mutation": BitflipMutation()}
    search = NSGA2(POPULATION, sampling=BinaryRandomSampling(), **operators)
    return minimize(_theirs(score, length, objectives), search, ("n_eval", budget), seed=seed).F


def equal_neighbours(genes: Any, rows: object = None) -> Any:
    return (genes[..., 1:] == genes[..., :-1]).sum(-1)


def evosax(rows: int, evaluations: int) -> Callable[[], object]:
    """SimpleGA with its default settings, under jit, scan and vmap. A bit is a real gene's sign."""
    import jax
    import jax.numpy as jnp
    from evosax.algorithms import SimpleGA

    ga = SimpleGA(POPULATION, jnp.zeros(BITS))

    def loss(genes: Any) -> Any:
        return -equal_neighbours(genes > 0).astype(jnp.float32)

    def step(state: Any, key: Any) -> tuple[Any, None]:
        ask, tell = jax.random.split(key)
        genes, state = ga.ask(ask, state, ga.default_params)
        return ga.tell(tell, genes, loss(genes), state, ga.default_params)[0], None

    def search(key: Any) -> Any:
        draw, start, steps = jax.random.split(key, 3)
        genes = jax.random.normal(draw, (POPULATION, BITS))
        state = ga.init(start, genes, loss(genes), ga.default_params)
        keys = jax.random.split(steps, evaluations // POPULATION - 1)
        return -jax.lax.scan(step, state, keys)[0].best_fitness

    keys = jax.random.split(jax.random.key(0), rows)
    call = jax.jit(jax.vmap(search)).lower(keys).compile()
    return lambda: jax.block_until_ready(call(keys))
