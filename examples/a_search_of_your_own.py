"""A genetic algorithm of your own, for all the sentences at once, on the model's device."""

import torch

from evotorch_nlp import Exact, Tagger, solve
from evotorch_nlp.evolve import select, tournament

text = ["The tide turned .", "We can light a fire .", "They left before the rain came ."]
problem = Tagger.load().problem([line.split() for line in text])
genes = problem.sample(32, seed=0)  # [B, P, L]
fitness = problem.evaluate(genes)  # [B, P]
for seed in range(30):
    parents = select(genes, tournament(fitness, seed=seed))
    children = problem.mutate(problem.crossover(parents, parents.flip(1), seed), 0.2, seed)
    pool = torch.cat([genes, children], 1)
    fitness, fittest = torch.cat([fitness, problem.evaluate(children)], 1).topk(32)
    genes = select(pool, fittest)

print(*problem.decode(genes[:, 0]), sep="\n")
print("Reached:", fitness[:, 0].tolist(), "\nOptimum:", solve(problem, Exact()).fitness.tolist())
