"""The problem of sentences that have blank tokens. Each is a gene with one allele."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ..evolve.problems.checks import check_range
from ..evolve.problems.results import Generation, SearchResult, Watcher
from ..evolve.search import Search
from .blanks import ClosedBatch, opened
from .constraints import start_tags
from .problem import TagProblem


class ProblemWithBlanks(TagProblem):
    """The problem of the words alone does all the work, so they fare as they do without blanks."""

    def __init__(self, inner: TagProblem, batch: ClosedBatch, tag_ids: Mapping[str, int]) -> None:
        self._inner, self._closed, self._tag_ids = inner, batch, tag_ids
        self._names, rows = inner.names, torch.arange(len(inner), device=inner.device)
        self._is_token, self._is_word, self._blank_tags = batch.layout(rows)
        order = (~self._is_word).int().argsort(dim=1, stable=True)
        self._sources = order[:, None, : inner.sizes.shape[1]]
        sizes = opened(inner.sizes[:, None], self._is_word, self._is_token[:, None].long())
        self._lay_out(sizes[:, 0], inner.runtime)

    @cached_property
    def symbols(self) -> Tensor:
        table = opened(self._inner.symbols.mT, self._is_word, -1).mT.contiguous()
        is_blank = self._is_token & ~self._is_word
        table[..., 0] = torch.where(is_blank, self._blank_tags, table[..., 0])
        return table

    def sample(self, population: int, seed: int = 0) -> Tensor:
        return self._wide(self._inner.sample(population, seed))

    def evaluate(self, genes: Tensor) -> Tensor:
        return self._inner.evaluate(self._narrow("genes", genes))

    def crossover(self, first: Tensor, second: Tensor, seed: int = 0) -> Tensor:
        parents = self._narrow("first", first), self._narrow("second", second)
        return self._wide(self._inner.crossover(*parents, seed))

    def mutate(self, genes: Tensor, rate: float = 0.05, seed: int = 0) -> Tensor:
        return self._wide(self._inner.mutate(self._narrow("genes", genes), rate, seed))

    def decode(self, genes: Tensor) -> list[Any]:
        return self._inner.decode(self._narrow_one("genes", genes))

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        taggings, batch = self._one_for_each_row(individuals), self._closed
        tags = start_tags(batch.whole, taggings, self._tag_ids, range(len(self)), "individuals")
        return self._wide(self._inner._to_genes(tags[batch.kept].to(self.device))[:, None])[:, 0]

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        def watch(shown: Generation) -> object:
            assert callback is not None
            return callback(replace(shown, genes=opened(shown.genes, self._is_word[shown.rows], 0)))

        start = None if start is None else self._narrow_one("start", start)
        result = self._inner._solve(search, seed, None if callback is None else watch, start)
        return replace(result, genes=self._wide(result.genes[:, None])[:, 0])

    def _wide(self, genes: Tensor) -> Tensor:
        return opened(genes, self._is_word, 0)

    def _narrow(self, name: str, genes: Tensor) -> Tensor:
        """The words' genes `[B, P, L']`. They are checked here, so errors count blanks too."""
        genes = self._checked(name, genes) * self._is_token[:, None]
        check_range(name, genes, self._sizes.clamp(min=1), torch.arange(len(self)))
        return genes.gather(2, self._sources.expand(-1, genes.shape[1], -1))

    def _narrow_one(self, name: str, genes: Tensor) -> Tensor:
        return self._narrow(name, self._one_each(name, genes)[:, None])[:, 0]
