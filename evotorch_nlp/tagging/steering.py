"""A caller's own code in the search: an extra fitness, and a callback."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from ..evolve.bucket import Bucket, Herd
from ..evolve.evolution import Hooks
from ..evolve.fixed import NAT

_MOST_NATS = 1 << 32


@dataclass(frozen=True)
class Population:
    """P taggings of each of B whole sentences, padded to L words. B, P and L vary between calls."""

    tags: Tensor
    """[B, P, L] int64: indices into `tagger.tagset`, and 0 where `mask` is False."""
    mask: Tensor
    """[B, L] bool: True for the sentences' words."""
    sentence: Tensor
    """[B] int64: each sentence's index in the input."""
    fitness: Tensor | None = None
    """[B, P] float64 in nats, for a callback."""
    generation: int | None = None
    """For a callback. The first population is generation 0."""


ExtraFitness = Callable[[Population], Tensor]
Callback = Callable[[Population], object]


def hooks(
    extra_fitness: ExtraFitness | None, callback: Callback | None, starts: Tensor, before: int
) -> Hooks:
    """The engine's hooks for a batch whose sentences start at `starts`, after `before` others."""

    def numbers(bucket: Bucket) -> Tensor:
        return before + torch.searchsorted(starts.to(bucket.mask.device), bucket.spans.starts)

    def extra(bucket: Bucket, tags: Tensor) -> Tensor:
        assert extra_fitness is not None
        with torch.no_grad():
            scores = extra_fitness(Population(tags, bucket.mask.clone(), numbers(bucket)))
        return _fixed(scores, tags)

    def watch(bucket: Bucket, herd: Herd, generation: int) -> bool:
        assert callback is not None
        tags, fitness = bucket.symbols(herd.genes), herd.fitness.flatten(1).double() / NAT
        stop = callback(Population(tags, bucket.mask.clone(), numbers(bucket), fitness, generation))
        return bool(stop)

    return Hooks(None if extra_fitness is None else extra, None if callback is None else watch)


def _fixed(scores: object, tags: Tensor) -> Tensor:
    wanted = f"a float tensor of shape [B, P], here {list(tags.shape[:2])}"
    if not isinstance(scores, Tensor):
        raise TypeError(f"extra_fitness must return {wanted}, not {type(scores).__name__}")
    if scores.shape != tags.shape[:2]:
        raise ValueError(f"extra_fitness must return {wanted}, not shape {list(scores.shape)}")
    scores = scores.to(tags.device, torch.float64)
    if scores.isnan().any():
        raise ValueError("extra_fitness returned NaN: give every tagging a number")
    return (scores.clamp(-_MOST_NATS, _MOST_NATS) * NAT).round().long()
