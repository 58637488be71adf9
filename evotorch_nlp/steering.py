"""A caller's own code in the search: an extra fitness, and a callback."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import torch
from torch import Tensor

from .evolve.chain.bucket import Bucket
from .evolve.chain.evolution import NO_HOOKS, Hooks
from .evolve.exact import Exact
from .evolve.fixed_point import NAT
from .evolve.genome import Individuals
from .evolve.problems.results import says_stop
from .evolve.search import Search
from .runtime.transfers import Array, as_float64, upload
from .scoring.batch import Batch
from .scoring.blanks import BlankGenes

_MOST_NATS = 1 << 32


@dataclass(frozen=True)
class Population:
    """P taggings of each of B whole sentences, padded to L words. B, P and L vary between calls."""

    tags: Tensor
    """[B, P, L] int64: indices into `tagger.tagset` or `chunker.labels`, and 0 as padding."""
    mask: Tensor
    """[B, L] bool: True for the sentences' words."""
    sentence: Tensor
    """[B] int64: each sentence's index in the input."""
    fitness: Tensor | None = None
    """[B, P] float64 in nats, for a callback."""
    generation: int | None = None
    """The generation that a callback sees. The first population is generation 0."""


ExtraFitness = Callable[[Population], Tensor]
Callback = Callable[[Population], object]


@dataclass(frozen=True)
class Steering:
    extra_fitness: Callable[[Any], Tensor] | None = None
    callback: Callable[[Any], object] | None = None
    extra_max: float | None = None
    """The caller's promise that the extra fitness never exceeds this."""

    @property
    def has_functions(self) -> bool:
        return self.extra_fitness is not None or self.callback is not None

    @property
    def enough(self) -> int | None:
        """The extra fitness at which a sentence is finished, with some room for rounding."""
        return None if self.extra_max is None else self._most - self._slack

    @property
    def _most(self) -> int:
        return round(max(-_MOST_NATS, min(float(self.extra_max or 0), _MOST_NATS)) * NAT)

    @property
    def _slack(self) -> int:
        return 1 + (abs(self._most) >> 22) if self._most else 0

    def check(self, search: Search) -> None:
        for name in ("extra_fitness", "callback"):
            function = getattr(self, name)
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function of a population, not {function!r}")
            if function is not None and isinstance(search, Exact):
                raise ValueError(f"Exact() cannot use {name}: use an evolutionary search, as GA()")
        if self.extra_max is None:
            return
        if not isinstance(self.extra_max, Real):
            raise TypeError(f"extra_max must be a number, not {self.extra_max!r:.40}")
        if math.isnan(self.extra_max):
            raise ValueError("extra_max is NaN: give the most that extra_fitness can return")
        if self.extra_fitness is None:
            raise ValueError("extra_max bounds an extra_fitness: give one, or leave it out")

    def extra(self, population: Any, shape: Sequence[int], device: torch.device) -> Tensor:
        """The extra fitness of a population, checked to have the `shape` `[B, P]`, as scores."""
        assert self.extra_fitness is not None
        with torch.no_grad():
            nats = self.extra_fitness(population)
        wanted = f"a float tensor of shape [B, P], here {list(shape)}"
        if not isinstance(nats, Tensor):
            raise TypeError(f"extra_fitness must return {wanted}, not {type(nats).__name__}")
        if nats.shape != tuple(shape):
            raise ValueError(f"extra_fitness must return {wanted}, not shape {list(nats.shape)}")
        nats = as_float64(nats.detach()).clamp(-_MOST_NATS, _MOST_NATS)
        top = float(nats.max())
        if math.isnan(top):
            raise ValueError("extra_fitness returned NaN: give every individual a number")
        if self.extra_max is not None and round(top * NAT) > self._most + self._slack:
            raise ValueError(
                f"extra_fitness returned {top:g}, which is above extra_max={self.extra_max:g}: "
                "raise that, or leave it out"
            )
        return (nats * NAT).round().long().to(device)

    def hooks(self, batch: Batch, numbers: Array) -> Hooks:
        """The chain's hooks, for a batch whose sentences have these `numbers` in the input."""
        if not self.has_functions:
            return NO_HOOKS
        device = batch.runtime.device
        own = upload(torch.from_numpy(numbers), device)
        blanks = batch.blanks and BlankGenes(batch.table, batch.blanks, device)

        def population(bucket: Bucket, tags: Tensor, *rest: Any) -> Population:
            rows = torch.searchsorted(batch.uploaded.starts, bucket.spans.starts)
            tags, mask = blanks.symbols(tags, rows) if blanks else (tags, bucket.mask.clone())
            return Population(tags, mask, own[rows], *rest)

        def extra(bucket: Bucket, tags: Tensor) -> Tensor:
            return self.extra(population(bucket, tags), tags.shape[:2], tags.device)

        def watch(bucket: Bucket, individuals: Individuals, generation: int) -> bool:
            assert self.callback is not None
            tags, nats = (
                bucket.symbols(individuals.genes),
                as_float64(individuals.fitness.flatten(1)),
            )
            return says_stop(self.callback(population(bucket, tags, nats / NAT, generation)))

        return Hooks(
            None if self.extra_fitness is None else extra,
            None if self.callback is None else watch,
            self.enough,
        )
