"""The paper's model: parts of speech within a chunk, and a bigram over the chunks."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.chunking.genome import CERTAIN

from ..evolve.fixed_point import NAT
from ..storage import Tensors
from .batch import TaggedBatch
from .labels import continues
from .ngrams import ngram_rows
from .objectives import Scores

READINGS = ("bigram", "unigram", "sum")

_PRIOR = 1.0
"""The weight, in observations, of the shorter context behind each estimate."""


def _tag_ids(batch: TaggedBatch, tag_ids: Mapping[str, int]) -> Tensor:
    """`[N]`. An unknown tag gets the number after the last, and a gap the one after that."""
    return batch.upload_beside(batch.tag_ids(tag_ids))[batch.chain]


class CountsScorer:
    """A word's scores add a row for its tag, one for the tag before, and one for the two together.

    Its tensors, for V tags and R seen pairs: `current [V + 2, 2, T]`, `previous [V + 2, 2, T]`,
    `both [1 + R, 2, T]` and `keys [R]`. The middle axis is the two halves of `Scores`.
    """

    def __init__(self, tensors: Tensors, tag_ids: Mapping[str, int]) -> None:
        self.tensors, self.tag_ids = tensors, tag_ids

    def scores(self, batch: TaggedBatch) -> Scores:
        tensors = self.tensors
        tags = _tag_ids(batch, self.tag_ids)
        rows = ngram_rows(tensors["keys"], tags.roll(1) * len(tensors["current"]) + tags)
        scores = (
            tensors["current"][tags] + tensors["previous"][tags.roll(1)] + tensors["both"][rows]
        )
        return Scores(*scores.transpose(0, 1).contiguous())


def _smoothed(counts: Tensor, fallback: Tensor, axis: int) -> Tensor:
    return (counts + _PRIOR * fallback) / (counts.sum(axis, keepdim=True) + _PRIOR)


def count(
    batch: TaggedBatch, labels: Tensor, tag_ids: Mapping[str, int], size: int, reading: str
) -> Tensors:
    """A `CountsScorer`'s tensors and the label `pairs`, from `labels [N]` of `size` kinds."""
    tags, width, unknown = _tag_ids(batch, tag_ids), len(tag_ids) + 2, len(tag_ids)
    at = (batch.chain > 0).nonzero()[:, 0]
    keys, pair = (tags[at - 1] * width + tags[at]).unique(return_inverse=True)

    def tally(rows: Tensor, columns: Tensor, height: int, breadth: int) -> Tensor:
        cells = torch.bincount(rows * breadth + columns, minlength=height * breadth)
        return cells.view(height, breadth).double()

    # Columns are labels; `alike` sums the columns of one type.
    every = torch.arange(size + 1, device=labels.device)
    kind = (every + 1) // 2
    inside, alike = continues(every[:-1]), (kind[:-1, None] == kind[:-1]).double()
    single = tally(tags[at], labels[at], width, size)
    after = tally(tags[at - 1], labels[at], width, size)
    double = tally(pair, labels[at], len(keys), size)
    anywhere = (single.sum(1, keepdim=True) + 1) / (single.sum() + width)
    given_type = _smoothed(single @ alike, anywhere, 0)
    given_type[unknown] = 1 / width  # Else the rarest type would explain an unknown tag best.

    previous, both = torch.zeros_like(single), torch.zeros_like(double)
    if reading == "sum":
        current = (given_type * CERTAIN).clamp(min=1) / NAT
    elif reading == "unigram":
        current = given_type.log()
    else:
        given_label = _smoothed(single, given_type, 0)
        given_label[unknown] = 1 / width
        went_on, words = (after * inside) @ alike, single @ alike
        usual = (went_on.sum(0) + 0.5) / (words.sum(0) + 1)
        goes_on = (went_on + _PRIOR * usual) / (words + _PRIOR)
        stops = (1 - goes_on).log() * (kind[:-1] > 0)
        # Each word pays for ending its chunk, and an I refunds the word before it.
        current = given_label.log() + stops
        previous = (goes_on.log() - stops + (_PRIOR / (after + _PRIOR)).log()) * inside
        both = (double / (_PRIOR * given_label[keys % width])).log1p() * inside

    likely = _smoothed(single, (single.sum(0) + 1) / (single.sum() + size), 1)
    likelier = _smoothed(double, likely[keys % width], 1) / likely[keys % width]
    tables = {
        "current": torch.stack([current, likely.log()], 1),
        "previous": torch.stack([previous, torch.zeros_like(previous)], 1),
        "both": pad(torch.stack([both, likelier.log()], 1), (0, 0, 0, 0, 1, 0)),
    }
    opens = ~continues(labels[1:]) & ((labels[1:] < size) | (labels[:-1] < size))
    kinds = (size + 1) // 2 + 1
    chunks = tally(kind[labels[:-1][opens]], kind[labels[1:][opens]], kinds, kinds)
    bigram = _smoothed(chunks, (chunks.sum(0) + 1) / (chunks.sum() + kinds), 1).log()
    tables["pairs"] = bigram[kind][:, kind] * ~pad(inside, (0, 1))
    return {name: (table * NAT).round().int() for name, table in tables.items()} | {"keys": keys}
