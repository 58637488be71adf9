"""Let pymoo's genetic algorithm search, with `evaluate` scoring each of its generations."""

from typing import Any

import torch
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from evotorch_nlp import Tagger

words = "The long walk back left us hungry , so we stopped for a light meal near the park"
problem = Tagger.load().problem([words.split()], prune=True)  # Only each word's likely tags
sizes = problem.sizes[0].cpu().numpy()


class Tagging(Problem):
    def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        genes = torch.as_tensor(x, device=problem.device).long()[None]  # [1, P, L]
        out["F"] = -problem.evaluate(genes)[0].cpu().numpy()  # pymoo minimises.


search = GA(
    pop_size=20,
    sampling=IntegerRandomSampling(),
    crossover=UniformCrossover(),
    mutation=PM(eta=3, vtype=float, repair=RoundingRepair()),
)
tagging = Tagging(n_var=len(sizes), xl=0, xu=sizes - 1, vtype=int)
result = minimize(tagging, search, ("n_gen", 20), seed=0)
best = problem.decode(torch.as_tensor(result.X, device=problem.device).long()[None])
print(f"{-result.F[0]:.2f} nats:", best[0])
