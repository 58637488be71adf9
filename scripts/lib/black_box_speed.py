"""Individuals scored a second, beside evosax. The fitness counts equal neighbouring bits."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from evotorch_nlp import CHC, GA, Memetic, Problem, solve

from .timing import in_turns, print_table

BITS, POPULATION = 100, 100
SEARCHES = {"The default": Memetic(), "GA(100)": GA(POPULATION), "CHC(100)": CHC(POPULATION)}


def equal_neighbours(genes: Any, rows: Tensor | None = None) -> Any:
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


def report(options: argparse.Namespace) -> None:
    columns = []
    for rows, evaluations in (1, 10 * options.evaluations), (200, options.evaluations):
        problem = Problem(torch.full((rows, BITS), 2), equal_neighbours)
        runs: dict[str, Callable[[], object]] = {"evosax": evosax(rows, evaluations)}
        for name, search in SEARCHES.items():
            solve(problem, search, evaluations=2 * POPULATION)
            runs[name] = partial(solve, problem, search, evaluations=evaluations)
        times = in_turns(runs, options.rounds)
        rates = {name: rows * evaluations / took for name, took in times.items()}
        columns.append([f"{rate:,.0f} ({rate / rates['evosax']:.2g}×)" for rate in rates.values()])
    print(f"{torch.get_num_threads()} threads\n")
    print_table(["Search", "One row", "200 rows"], zip(runs, *columns, strict=True))
