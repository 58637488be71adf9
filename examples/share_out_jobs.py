"""A problem that is not language: share each day's jobs among three machines.

A day is a row, a job is a gene, and a machine is an allele. The two objectives pull apart, since
the fastest machine is the dearest, so each day has a front of best schedules.
"""

import torch
from torch.nn.utils.rnn import pad_sequence

from evotorch_nlp import NSGA2, Problem, solve

days = [[6, 2, 4], [8, 4, 4, 12, 2], [4, 10, 2, 6, 8, 2, 4]]  # Each job's units of work
hours_a_unit, price_a_unit = torch.tensor([1.0, 0.5, 0.25]), torch.tensor([1.0, 2.0, 4.0])
work = pad_sequence([torch.tensor(jobs) for jobs in days], batch_first=True)  # [B, L]


def time_and_cost(genes: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
    is_given = genes[..., None] == torch.arange(3)  # [b, P, L, machines]
    loads = (is_given * work[rows, None, :, None]).sum(2)  # Padding has no work.
    hours, cost = (loads * hours_a_unit).amax(2), (loads * price_a_unit).sum(2)
    return -torch.stack([hours, cost], 2)  # [b, P, 2], to be maximised


problem = Problem([[3] * len(jobs) for jobs in days], time_and_cost)
result = solve(problem, NSGA2(population=60, generations=60), seed=0)

assert result.objectives is not None and result.fronts is not None
for jobs, points, schedules in zip(days, result.objectives, result.fronts, strict=True):
    print(f"Jobs {jobs}")
    for (hours, cost), machines in zip((-points).tolist(), schedules.tolist(), strict=True):
        print(f"  {hours:4g} hours for {cost:3g}: machines {machines[: len(jobs)]}")
