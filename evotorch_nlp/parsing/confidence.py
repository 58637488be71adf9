"""How likely each phrase of an answer is to be right.

A phrase's log odds come from the model, or else from its share of the best trees. A trained model
scales and shifts them, as fitted on held-out trees. The floats are made on the host, from integers.
"""

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array

from ..evolve.fixed_point import IMPOSSIBLE, NAT
from ..runtime.transfers import upload
from .blanks import WordPlaces
from .model import ParseModel, ParseSpace
from .phrases import NO_NAME, Phrases, trimmed
from .ranking import RIVALS, Answers, Rivals, is_new, ranked

_WHOLE = 1 << 48
"""The weight of the likeliest tree."""
_UNLISTED = 1e-3
"""The share that is granted to the trees beyond the list."""


def _codes(phrases: Phrases) -> Tensor:
    return phrases.names << 20 | phrases.first << 10 | phrases.end


def shares(model: ParseModel, space: ParseSpace, answers: Answers, phrases: Phrases) -> Array:
    """`[B, N]`: each phrase's share of exp(fitness) among the answer and the model's best trees."""
    best, own = answers.best, _codes(phrases)
    if answers.population:  # The answer's fitness may hold more than the model's.
        rows = torch.arange(len(own), device=own.device)
        best = Rivals(best.tables, model.score(space, rows, best.tables[:, 0])[:, None])
    found, rows = torch.zeros_like(own), torch.arange(len(own), device=own.device)
    whole = torch.ones_like(rows)
    for some, others in ranked(model, space, answers.plain, rows, RIVALS):
        rivals = best.rows(some).join(others)
        lags = (rivals.fitness.amax(1, keepdim=True) - rivals.fitness).cpu().numpy()
        weights = torch.from_numpy(np.ceil(np.exp(-lags / NAT) * _WHOLE)).long().clamp(min=1)
        weights = upload(weights, own.device) * is_new(rivals)
        theirs = _codes(model.vocabulary.phrases(trimmed(rivals.tables))).sort().values
        wanted = own[some, None].expand(-1, theirs.shape[1], -1).contiguous()
        places = torch.searchsorted(theirs, wanted).clamp(max=theirs.shape[2] - 1)
        found[some] = ((theirs.gather(2, places) == wanted) * weights[..., None]).sum(1)
        whole[some] = weights.sum(1).clamp(min=1)
    return found.cpu().numpy() / whole.cpu().numpy()[:, None]


def odds(model: ParseModel, space: ParseSpace, answers: Answers, phrases: Phrases) -> Array:
    """`[B, N]`: the phrases' log odds, before calibration."""
    if (own := model.odds(space, phrases)) is not None:
        return own
    share = shares(model, space, answers, phrases)
    return np.log(share + _UNLISTED) - np.log(1 - share + _UNLISTED)


def probability(log_odds: Array, offset: float, slope: float) -> Array:
    return 1 / (1 + np.exp(-(offset + slope * log_odds).clip(-30, 30)))


def of_subtrees(
    model: ParseModel, space: ParseSpace, answers: Answers, blanks: WordPlaces | None
) -> list[list[float]]:
    """For each answer, a confidence in each of its `subtrees()`. Tags and the root have 1."""
    phrases = model.vocabulary.phrases(trimmed(answers.best.tables[:, 0]))
    if model.calibration is None:
        values = shares(model, space, answers, phrases)
    else:
        values = probability(odds(model, space, answers, phrases), *model.calibration)
    if blanks:
        owners = torch.arange(len(blanks.lengths), device=blanks.lengths.device)[:, None]
        phrases = Phrases(*blanks.over_tokens(owners, phrases.first, phrases.end), phrases.names)
    first, end, names = (part.cpu().numpy() for part in phrases)
    lengths, is_phrase = (blanks or space).lengths.cpu().numpy(), names != NO_NAME
    tags = lengths * bool(model.tagset)
    # In preorder, a phrase comes after the earlier phrases and the tags of the earlier words.
    rows, places = is_phrase.nonzero()
    table = np.ones((len(first), 1 + first.shape[1] + tags.max()))
    table[rows, 1 + places + first[is_phrase] * bool(model.tagset)] = values[is_phrase]
    is_one = (lengths == 1) | ((first[:, 0] == 0) & (end[:, 0] == lengths))
    stops, is_tree = 1 + is_phrase.sum(1) + tags, answers.best.fitness[:, 0] > IMPOSSIBLE
    columns = table.tolist(), model.has_wrapper(is_one).tolist(), stops.tolist(), is_tree.tolist()
    return [
        row[0 if is_wrapped else 1 : stop] if exists else []
        for row, is_wrapped, stop, exists in zip(*columns, strict=True)
    ]
