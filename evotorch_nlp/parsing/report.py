"""The records of a batch's search: the n best trees, and a confidence in each constituent."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from ..drawn_tree import DrawnTree
from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..evolve.record import Record
from ..table.table import Table
from . import column, confidence, trees
from .blanks import WordPlaces
from .model import ParseModel, ParseSpace
from .ranking import Answers, best_lists


def records(
    model: ParseModel,
    space: ParseSpace,
    answers: Answers,
    table: Table,
    nbest: int,
    extra: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> list[Record[DrawnTree | None]]:
    """`extra` gives the extra fitness `[b, M]` of some rows `[b]` and their tables."""
    lists = best_lists(model, space, answers, nbest, extra)
    owners = table.take(np.arange(len(table)).repeat([len(scores) for _, scores in lists]))
    listed = column.from_tables(model, owners, torch.cat([tables for tables, _ in lists]))
    found = iter(trees.model_trees(model, listed))
    blanks = WordPlaces.of(table, space.runtime.device)
    shares = confidence.of_subtrees(model, space, answers, blanks)
    course = (part.tolist() for part in answers.course)
    made: list[Record[DrawnTree | None]] = []
    for (_, scores), share, generations, evaluations, steps in zip(
        lists, shares, *course, strict=True
    ):
        history = [x / NAT if x > IMPOSSIBLE else -math.inf for x in steps[: generations + 1]]
        ranked: list[tuple[DrawnTree | None, float]] = [
            (tree, score / NAT)
            for tree, score in zip(islice(found, len(scores)), scores, strict=True)
        ]
        best, fitness, share = (*ranked[0], share) if ranked else (None, -math.inf, [])
        made.append(Record(best, fitness, ranked, share, generations, evaluations, history))
    return made
