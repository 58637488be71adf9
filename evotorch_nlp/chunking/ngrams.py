"""Conjunctions of neighbouring words and tags, each with a score for every label.

Stored models depend on how the keys are hashed.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.chunking import ngrams as kernels
from evotorch_nlp_kernels.cpu.chunking.ngrams import PARTS, REACH

from ..evolve.fixed_point import NAT
from ..evolve.random_numbers import fold
from ..runtime.choice import Runtime
from ..runtime.kernel_check import KernelCheck
from ..runtime.operation import Operation
from ..runtime.transfers import upload
from ..scoring.samples import sample_weights
from ..scoring.window.scorer import GAP
from ..storage import Tensors
from .batch import FOLDED, TAG, TaggedBatch, encode_tagged
from .samples import TAGGED, sample_scores

UNIT = NAT // 64
"""The score of one step of a stored weight."""

Templates = list[list[int]]
"""For each n-gram, its parts: 2 (offset + REACH), plus 1 for a tag. Unused parts are -1."""

_PATTERNS = [
    *("w0", "w-1 w0", "w0 w1", "w-1 t0", "t-1 w0", "w0 t1", "t0 w1", "t-1 t0"),
    *("t-2 t-1 t0", "t-1 t0 t1", "t0 t1 t2", "t-2 w-1 t0", "w0 t1 t2"),
    *("t-3 t-2 t-1 t0", "t-1 t0 t1 t2", "t0 t1 t2 t3"),
]


def default_templates() -> Templates:
    rows = ([2 * (int(p[1:]) + REACH) + (p[0] == "t") for p in row.split()] for row in _PATTERNS)
    return [row + [-1] * (PARTS - len(row)) for row in rows]


def _atoms(batch: TaggedBatch) -> Tensor:
    return torch.stack([batch.features.keys[:, slot] for slot in (FOLDED, TAG)], 1)


def ngram_keys(batch: TaggedBatch, templates: Templates) -> Iterator[Tensor]:
    """For each template, the hash `[N]` of its n-gram at each position."""
    atoms = _atoms(batch)
    types = pad(batch.chain, (REACH, REACH)).unfold(0, 2 * REACH + 1, 1)

    def hashed(part: int) -> Tensor:
        place, offset = part // 2, part // 2 - REACH
        seen = types[:, place]
        if abs(offset) > GAP:  # What lies beyond a gap belongs to another sentence.
            seen = seen * (types[:, place - GAP if offset > 0 else place + GAP] > 0)
        return fold(atoms[:, part % 2], part)[seen]

    parts = {part: hashed(part) for part in set().union(*templates) - {-1}}
    for template in templates:
        yield torch.stack([parts[part] for part in template if part >= 0]).sum(0)


def ngram_rows(known: Tensor, keys: Tensor) -> Tensor:
    """Each key's place among the sorted `known` ones, counted from 1; else 0."""
    if not len(known):
        return torch.zeros_like(keys)
    at = torch.searchsorted(known, keys).clamp(max=len(known) - 1)
    return (at + 1) * (known[at] == keys)


class Ngrams:
    """N-gram weights: sorted `keys [R]`, and `weights [1 + R, T]` int8 with a zero first row."""

    def __init__(self, templates: Templates, tensors: Tensors) -> None:
        self.templates, self.keys, self.weights = templates, tensors["keys"], tensors["weights"]

    @cached_property
    def _arrays(self) -> kernels.Ngrams:
        return kernels.arrange(self.templates, self.keys.numpy(), self.weights.numpy(), UNIT)

    @cached_property
    def _tensors(self) -> Any:
        from evotorch_nlp_kernels.cuda.chunking import features

        parts = upload(torch.tensor(self.templates, dtype=torch.int64), self.keys.device)
        return features.Ngrams(len(parts), parts, len(self.keys), self.keys, self.weights, UNIT)


@Operation
def add_ngrams(batch: TaggedBatch, ngrams: Ngrams, scores: Tensor) -> None:
    """Add to `scores [N, T]` in place. What the gaps get means nothing."""
    for keys in ngram_keys(batch, ngrams.templates):
        scores.add_(ngrams.weights[ngram_rows(ngrams.keys, keys)], alpha=UNIT)


@add_ngrams.numba
def _(batch: TaggedBatch, ngrams: Ngrams, scores: Tensor) -> None:
    arrays = _atoms(batch).numpy(), batch.types, scores.numpy()
    kernels.add_scores(ngrams._arrays, *arrays, batch.runtime.threads)


def _check(runtime: Runtime) -> list[Tensor]:
    batch, templates = encode_tagged(TAGGED, runtime), [*default_templates(), [0, 17, -1, -1]]
    keys = torch.cat(list(ngram_keys(batch, templates))).unique()[::2].contiguous()
    weights = pad(sample_weights(1, 127, torch.int8, len(keys), 37), (0, 0, 1, 0))
    scores = sample_scores(2, runtime, len(batch.types), 37)
    add_ngrams(batch, Ngrams(templates, {"keys": keys, "weights": weights.to(keys.device)}), scores)
    return [scores]


NGRAMS = KernelCheck("n-gram", _check)


@add_ngrams.triton(NGRAMS)
def _(batch: TaggedBatch, ngrams: Ngrams, scores: Tensor) -> None:
    from evotorch_nlp_kernels.cuda.chunking.features import Atoms, add_scores

    keys = batch.features.keys
    add_scores(ngrams._tensors, Atoms(keys.shape[1], keys, FOLDED, TAG), batch.chain, scores)
