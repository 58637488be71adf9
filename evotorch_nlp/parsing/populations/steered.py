"""The genome of a steered search: phrase tables, scored by the model and by the caller."""

import torch
from torch import Tensor

from ...evolve.fixed_point import IMPOSSIBLE, NAT
from ...evolve.genome import Genome
from ...runtime.transfers import as_float64
from ...steering import Steering
from ..blanks import WordPlaces
from ..phrases import Phrases, trimmed
from ..ranking import Rivals
from .population import TreePopulation
from .variation import TreeOperators


class SteeredTrees(Genome):
    def __init__(
        self,
        operators: TreeOperators,
        steering: Steering,
        numbers: Tensor,
        blanks: WordPlaces | None = None,
    ) -> None:
        """`numbers [B]` are the sentences' places in the caller's input."""
        self.operators, self.steering, self.numbers = operators, steering, numbers
        self.model, self.space, self.blanks = operators.model, operators.space, blanks
        self.rows = torch.arange(len(numbers), device=numbers.device)

    def has_choice(self) -> Tensor:
        return self.rows >= 0

    def take(self, rows: Tensor) -> "SteeredTrees":
        operators = TreeOperators(self.model, self.space.take(rows))
        blanks = self.blanks and self.blanks.take(rows)
        return SteeredTrees(operators, self.steering, self.numbers[rows], blanks)

    def shown(
        self,
        rows: Tensor,
        phrases: Phrases,
        fitness: Tensor | None = None,
        generation: int | None = None,
    ) -> TreePopulation:
        """A population as the caller sees it, with the blank tokens in their places."""
        spans, lengths, width = phrases[:2], self.space.lengths, self.space.terminals.shape[1]
        if blanks := self.blanks:
            spans = blanks.over_tokens(rows[:, None, None], phrases.first, phrases.end)
            lengths, width = blanks.lengths, blanks.places.shape[1] - 1
        mask = torch.arange(width, device=rows.device) < lengths[rows, None]
        names, numbers = self.model.vocabulary.names, self.numbers[rows]
        return TreePopulation(phrases.names, *spans, names, mask, numbers, fitness, generation)

    def extra(self, rows: Tensor, tables: Tensor) -> Tensor:
        """`[b, M]`: the extra fitness of the tables `[b, M, G, 3]` of some `rows [b]`."""
        if self.steering.extra_fitness is None:
            return tables.new_zeros(tables.shape[:2])
        shown = self.shown(rows, self.model.vocabulary.phrases(trimmed(tables)))
        return self.steering.extra(shown, tables.shape[:2], rows.device)

    def score(self, rows: Tensor, tables: Tensor) -> tuple[Rivals, Tensor]:
        """The same tables with their whole fitness, and the extra part of it."""
        owners = rows[:, None].expand(tables.shape[:2]).flatten()
        own = self.operators.score(owners, tables.flatten(0, 1)).view(tables.shape[:2])
        extra = self.extra(rows, tables)
        return Rivals(tables, own + extra * (own > IMPOSSIBLE)), extra


def nats(fitness: Tensor) -> Tensor:
    scores = as_float64(fitness)
    return (scores / NAT).masked_fill(scores == IMPOSSIBLE, -torch.inf)
