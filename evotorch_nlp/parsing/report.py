"""The records of a batch's search: the n best trees, and a confidence in each constituent."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

import torch
from torch import Tensor

from ..drawn_tree import DrawnTree
from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..evolve.record import Record
from . import confidence, trees
from .model import ParseModel, ParseSpace, Tokens
from .ranking import Answers, best_lists


def records(
    model: ParseModel,
    space: ParseSpace,
    answers: Answers,
    sentences: Sequence[Tokens],
    nbest: int,
    extra: Callable[[Tensor, Tensor], Tensor] | None = None,
) -> list[Record[DrawnTree | None]]:
    """`extra` gives the extra fitness `[b, M]` of some rows `[b]` and their tables."""
    lists = best_lists(model, space, answers, nbest, extra)
    owners = [one for one, (_, scores) in zip(sentences, lists, strict=True) for _ in scores]
    found = iter(trees.from_tables(model, torch.cat([tables for tables, _ in lists]), owners))
    shares = confidence.of_subtrees(model, space, answers)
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
