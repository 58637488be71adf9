"""Finding out what an extra fitness wants, and the model's best tree that gives it.

Blind mutation would seldom meet a rule that the model is against. So the function is first shown
every phrase by itself, and the chart then parses with what each one earned. For a rule that adds up
over phrases, that tree is the optimum. A rule about a phrase's surroundings shows when the phrase
is taken out of the tree, which the later rounds try.
"""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...evolve.fixed_point import IMPOSSIBLE, NAT
from ...evolve.random_numbers import fold
from ..model import Favours
from ..phrases import NO_NAME, Phrases, compact, trimmed
from ..ranking import Rivals
from .population import TreePopulation
from .steered import SteeredTrees

_MOST_GAIN = 200 * NAT
"""More would not fit the chart's scores. It outweighs what any one phrase costs."""
_MOST_SUMMED = 1 << 46
"""Gains within this can be summed over all spans without overflow."""
_MOST_CELLS = 1 << 21
_HALVINGS = 7
_ROUNDS = 6


class _Repair:
    def __init__(self, genome: SteeredTrees, best: Rivals, extra: Tensor) -> None:
        self.genome, self.vocabulary = genome, genome.model.vocabulary
        self.best, self.extra = Rivals(best.tables.clone(), best.fitness.clone()), extra.clone()
        function = genome.steering.extra_fitness
        assert function is not None

        def lenient(population: TreePopulation) -> Tensor:
            # A mean over no phrases is NaN, and such a probe is no fault of the caller's.
            found = function(population)
            return found.nan_to_num(0) if isinstance(found, Tensor) else found

        self._probing = replace(genome.steering, extra_fitness=lenient, extra_max=None)
        self.empty = self._ask(genome.rows, *genome.rows.new_zeros(3, len(extra), 1, 1))[:, 0]
        self.gains = self._alone()
        """[B, L + 1, L + 1, K]: what each name is thought to earn over each span."""

    def _ask(self, rows: Tensor, first: Tensor, end: Tensor, names: Tensor) -> Tensor:
        phrases = Phrases(first * (end > 0), end.clone(), names.where(end > 0, NO_NAME))
        return self._probing.extra(self.genome.shown(rows, phrases), end.shape[:2], rows.device)

    def _alone(self) -> Tensor:
        rows, spans = self.genome.rows, self.genome.space.spans()
        names = torch.arange(len(self.vocabulary.names), device=rows.device)
        gains = rows.new_zeros(*spans.shape, len(names))
        for some in spans.any(0).nonzero().split(max(1, _MOST_CELLS // (len(rows) * len(names)))):
            first, end = some.unbind(1)
            parts = first[:, None], (end * spans[:, first, end])[..., None], names
            probes = (x.reshape(len(rows), -1, 1) for x in torch.broadcast_tensors(*parts))
            found = self._ask(rows, *probes) - self.empty[:, None]
            gains[:, first, end] = found.view(len(rows), len(some), -1)
        return gains.clamp_(-_MOST_SUMMED, _MOST_SUMMED)

    def _phrases(self, tables: Tensor) -> Phrases:
        return self.vocabulary.phrases(trimmed(tables[:, 0]))

    def _earned(self, rows: Tensor, phrases: Phrases) -> Tensor:
        """`[b, N]`: each phrase's gain."""
        return self.gains[(rows[:, None], *phrases)] * (phrases.names != NO_NAME)

    def _try(self, rows: Tensor, scale: Tensor | int = 1 << _HALVINGS) -> tuple[Tensor, Tensor]:
        """Parse with the gains, times `scale` / 2 ** _HALVINGS, and keep each tree that is better.

        Returns the trees `[b, 1, G, 3]` and their extra fitness `[b]`.
        """
        operators, gains = self.genome.operators, self.gains[rows].clamp_(-_MOST_GAIN, _MOST_GAIN)
        gains = (gains * scale >> _HALVINGS).flatten(0, 2)
        # Most spans have the same gains as many others, so only the distinct rows are kept.
        salts = fold(torch.arange(gains.shape[1], device=rows.device), 0) | 1
        hashes, which = (gains * salts).sum(1).unique(return_inverse=True)
        distinct = gains.new_zeros(len(hashes), gains.shape[1]).index_put_((which,), gains)
        parts = self.vocabulary.parts[: self.genome.model.searched]
        by_label = sum(pad(distinct, (0, 1))[:, names] for names in parts.T)
        favours = Favours(
            which.view(len(rows), *self.gains.shape[1:3]),
            torch.as_tensor(by_label).clamp(-_MOST_GAIN, _MOST_GAIN),
        )
        tables = operators.best(rows, operators.spans(rows), favours, 0, self.best.tables[rows, 0])
        found, extra = self.genome.score(rows, tables[:, None])
        is_better = found.fitness[:, 0] > self.best.fitness[rows, 0]
        for kept, new in zip((*self.best, self.extra), (*found, extra[:, 0]), strict=True):
            kept[rows[is_better]] = new[is_better]
        return found.tables, extra[:, 0]

    def by_phrase(self) -> None:
        rows = self.genome.rows
        earned = self._earned(rows, self._phrases(self.best.tables))
        offered = self.gains.amax(3).clamp(min=0).sum((1, 2))
        rows = rows[(earned.sum(1) < offered) | (self.best.fitness[:, 0] == IMPOSSIBLE)]
        if not len(rows):
            return
        tables, extra = self._try(rows)
        # Where gains do not add up, as for "at least one", the least scale that earns as much wins.
        promised = self._earned(rows, self._phrases(tables)).clamp(min=0).sum(1)
        is_less = (promised > 0) & (promised > extra - self.empty[rows] + NAT // 64)
        rows, extra = rows[is_less], extra[is_less]
        scale = torch.full_like(rows, 1 << _HALVINGS)
        for halving in reversed(range(_HALVINGS if len(rows) else 0)):
            lower = scale - (1 << halving)
            scale = lower.where(self._try(rows, lower[:, None, None, None])[1] >= extra, scale)

    def by_removal(self) -> None:
        rows, tables, extra = self.genome.rows, self.best.tables.clone(), self.extra.clone()
        for _ in range(_ROUNDS):
            if (enough := self.genome.steering.enough) is not None:
                is_short = self.extra[rows] < enough
                rows, tables, extra = rows[is_short], tables[is_short], extra[is_short]
            if not len(rows):
                return
            phrases = self._phrases(tables)
            place = torch.arange(phrases.end.shape[1], device=rows.device)
            # One probe lacks each phrase, and one more lacks all the phrases of its name.
            alike = phrases.names[:, None] == phrases.names[..., None]
            kept = ~torch.cat([(place[:, None] == place).expand_as(alike), alike], 1)
            copies = torch.stack(phrases, -1)[:, None].expand(*kept.shape, 3)
            found = self._ask(rows, *compact(copies, kept, len(place)).unbind(-1)) - extra[:, None]
            one, every = found.chunk(2, 1)
            is_lone = ((one > 0)[:, None] & alike).any(2)
            harm = one.where(is_lone, every) * (phrases.names != NO_NAME)
            # Only harm that the gains do not yet know of is news.
            is_news = (harm > 0) & (self._earned(rows, phrases) > NAT // 64 - harm)
            owner = rows[:, None].expand_as(harm)[is_news]
            self.gains[(owner, *phrases.rows(is_news))] = -harm[is_news]
            if not len(rows := rows[is_news.any(1)]):
                return
            tables, extra = self._try(rows)


def repair(genome: SteeredTrees, best: Rivals, extra: Tensor) -> Rivals:
    """Trees that are at least as fit as `best [B, 1, ...]`, whose extra fitness is `extra [B]`."""
    model, spans, parts = genome.model, genome.space.bonus[0].numel(), []
    width = max(len(model.vocabulary.names), model.searched // 4)
    step = min(genome.operators.chart_step, max(1, _MOST_CELLS // (spans * width)))
    for rows in genome.rows.split(step):
        work = _Repair(genome.take(rows), best.rows(rows), extra[rows])
        work.by_phrase()
        work.by_removal()
        parts.append(work.best)
    return Rivals(*map(torch.cat, zip(*parts, strict=True)))
