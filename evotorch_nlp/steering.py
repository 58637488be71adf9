"""A caller's own code in the search: an extra fitness, and a callback."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from .evolve.chain.bucket import Bucket
from .evolve.chain.evolution import Hooks
from .evolve.exact import Exact
from .evolve.fixed_point import NAT
from .evolve.genome import Individuals
from .evolve.search import Search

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


@dataclass(frozen=True)
class Steering:
    extra_fitness: ExtraFitness | None = None
    callback: Callback | None = None

    @property
    def has_functions(self) -> bool:
        return self.extra_fitness is not None or self.callback is not None

    def check(self, search: Search) -> None:
        for name in ("extra_fitness", "callback"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function of a population, not {function!r}")
            if function is not None and isinstance(search, Exact):
                raise ValueError(f"Exact() cannot use {name}: use an evolutionary search, as GA()")


def hooks(steering: Steering, starts: Tensor, before: int) -> Hooks:
    """The engine's hooks for a batch whose sentences start at `starts`, after `before` others."""
    extra_fitness, callback = steering.extra_fitness, steering.callback

    def numbers(bucket: Bucket) -> Tensor:
        return before + torch.searchsorted(starts.to(bucket.mask.device), bucket.spans.starts)

    def extra(bucket: Bucket, tags: Tensor) -> Tensor:
        assert extra_fitness is not None
        with torch.no_grad():
            scores = extra_fitness(Population(tags, bucket.mask.clone(), numbers(bucket)))
        return _fixed(scores, tags)

    def watch(bucket: Bucket, individuals: Individuals, generation: int) -> bool:
        assert callback is not None
        tags, fitness = (
            bucket.symbols(individuals.genes),
            individuals.fitness.flatten(1).double() / NAT,
        )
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
