"""The labelled spans among which an incoherent tree's evolution chooses."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...scoring.recurrent.pair_scorer import LABEL_UNIT
from ..model import Candidates, ParseSpace
from ..phrases import END, FIRST, LABEL

_OTHER_SPANS, _LABELS, _CHANGES = 24, 3, 40
"""So many spans are tried beside the tree's own, each with so many labels, and so many are kept."""
_FIRM, _ABSENT = 1 << 32, -(1 << 32)


def _best(scores: Tensor, count: int) -> Tensor:
    """The places of the best along the last axis. The lower place wins a tie."""
    size = scores.shape[-1]
    ranks = scores * size - torch.arange(size, device=scores.device)
    return ranks.topk(min(count, size)).indices


def likely_changes(
    space: ParseSpace, tables: Tensor, names: Callable[[Tensor, Tensor, Tensor], Tensor]
) -> Candidates:
    """`names` scores each label for some spans, given as their sentence, first word and end."""
    size, is_phrase = space.bonus.shape[1], tables[..., LABEL] > 0
    cells = (tables[..., FIRST] * size + tables[..., END]) * is_phrase
    is_own = (
        torch.zeros_like(space.bonus, dtype=torch.bool).flatten(1).scatter_(1, cells, is_phrase)
    )
    ranks = (space.bonus.flatten(1) + _FIRM * is_own).where(space.spans().flatten(1), _ABSENT)
    own = is_phrase.sum(1, keepdim=True)
    most = int(own.max())
    cells = _best(ranks, most + _OTHER_SPANS)
    place = torch.arange(cells.shape[1], device=cells.device)
    is_tried = (ranks.gather(1, cells) > _ABSENT) & (place < own + _OTHER_SPANS)

    sentence = torch.arange(len(cells), device=cells.device)[:, None].expand_as(cells)
    found = names(sentence.flatten(), cells.flatten() // size, cells.flatten() % size).long()
    labels = _best(found, _LABELS)
    lags = (found.amax(1, keepdim=True) - found.gather(1, labels)).view(
        *cells.shape, -1
    ) * LABEL_UNIT
    bonus, is_own = space.bonus.flatten(1).gather(1, cells)[..., None], (place < own)[..., None]
    # Another label for a phrase loses only its lag, and a new phrase loses its own odds too.
    ranks = bonus.clamp(max=0) * ~is_own - lags
    ranks[..., :1] += _FIRM * is_own
    ranks = ranks.where(is_tried[..., None], _ABSENT).flatten(1)
    kept = _best(ranks, most + _CHANGES)
    place = torch.arange(kept.shape[1], device=cells.device)
    is_kept = (ranks.gather(1, kept) > _ABSENT) & (place < own + _CHANGES)

    cells = cells.gather(1, kept // lags.shape[2])
    first, end = cells // size, cells % size
    spans = torch.stack([first, end, 1 + labels.view(len(kept), -1).gather(1, kept)], 2)
    scores = (bonus - lags).flatten(1).gather(1, kept)
    order = (first * size - end).where(is_kept, _FIRM).argsort(stable=True)
    spans = (spans * is_kept[..., None]).gather(1, order[..., None].expand_as(spans))
    scores, is_own = (part.gather(1, order) for part in (scores * is_kept, place < own))
    return Candidates(spans, scores, is_own, is_kept.sum(1))
