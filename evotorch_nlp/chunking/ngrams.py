"""Conjunctions of neighbouring words and tags, each with a score for every label."""

from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import ngrams as kernels
from evotorch_nlp_kernels.cpu.window import directory

from ..evolve.fixed import NAT
from ..evolve.keys import fold
from ..storage import Tensors
from ..tagging.batch import Batch
from ..tagging.learned import GAP
from .batch import FOLDED, TAG

UNIT = NAT // 32
"""The score of one step of a stored weight."""

_WORD, _TAG, _NOTHING = range(3)
_FACTORS = fold(torch.zeros(3, dtype=torch.int64), torch.arange(3)) | 1
_PATTERNS = [
    *("w-1 w0", "w0 w1", "w-2 w-1", "w1 w2", "w-1 t0", "t-1 w0", "w0 t1", "t0 w1"),
    *("t-1 t0", "t0 t1", "t-2 t-1 t0", "t-1 t0 t1", "t0 t1 t2"),
    *("t-2 w-1 t0", "t-1 w0 t1", "w0 t1 t2"),
]


def default_templates() -> Tensor:
    """`[C, 3, 2]`: for each part of each n-gram, its offset and what is read there."""
    parts = [[(int(p[1:]), "wt".index(p[0])) for p in pattern.split()] for pattern in _PATTERNS]
    return torch.tensor([[*row, (0, _NOTHING)][:3] for row in parts])


def _atoms(batch: Batch) -> Tensor:
    return pad(batch.features.keys[:, [FOLDED, TAG]], (0, 1)).contiguous()


def ngram_keys(batch: Batch, templates: Tensor) -> Tensor:
    """`[N, C]`: the hash of each template's n-gram at each position."""
    atoms = _atoms(batch)
    atoms, size = atoms[pad(batch.types.to(atoms.device), (GAP, GAP))], len(batch.types)
    keys = []
    for number, template in enumerate(templates.tolist()):
        parts = [atoms[GAP + offset : GAP + offset + size, what] for offset, what in template]
        keys.append(fold((torch.stack(parts, 1) * _FACTORS.to(atoms.device)).sum(1), number))
    return torch.stack(keys, 1)


def ngram_rows(known: Tensor, keys: Tensor) -> Tensor:
    """Each key's place among the sorted `known` ones, counted from 1; else 0."""
    at = torch.searchsorted(known, keys)
    return (at + 1) * ((at < len(known)) & (pad(known, (0, 1))[at] == keys))


class Ngrams:
    """Its tensors: `templates [C, 3, 2]`, sorted `keys [R]`, and `weights [R, T]` int8."""

    def __init__(self, tensors: Tensors) -> None:
        self.templates, self.keys, self.weights = (
            tensors[name] for name in ("templates", "keys", "weights")
        )

    @cached_property
    def _arrays(self) -> kernels.Ngrams:
        keys, weights = self.keys.numpy(), self.weights.numpy()
        templates = self.templates.numpy(), _FACTORS.numpy()
        return kernels.Ngrams(*templates, keys, *directory(keys), weights, UNIT)

    def add_to(self, scores: Tensor, batch: Batch) -> None:
        """Add to the tokens' `scores [N, T]` in place."""
        if batch.runtime.backend == "numba":
            arrays = _atoms(batch).numpy(), batch.types.numpy(), scores.numpy()
            kernels.add_scores(self._arrays, *arrays, batch.runtime.threads)
            return
        is_token = batch.types.to(scores.device) > 0
        weights = pad(self.weights, (0, 0, 1, 0)).int() * UNIT
        for rows in ngram_rows(self.keys, ngram_keys(batch, self.templates)).T:
            scores += weights[rows * is_token]
