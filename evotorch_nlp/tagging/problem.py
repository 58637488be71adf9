"""Some sentences as a problem, whose individuals are taggings."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from ..evolve import registry
from ..evolve.problems.chain import ChainProblem, evaluate_chain
from ..evolve.problems.results import SearchResult, Watcher
from ..evolve.search import Search
from ..steering import Steering
from ..task import Call
from .constraints import start_tags
from .model import Keep, TagModel
from .searching import TagBatch, space_of


class TagProblem(ChainProblem):
    def __init__(
        self, call: Call[TagModel], given: TagBatch, tag_ids: Mapping[str, int], prune: bool
    ) -> None:
        self._call, self._batch, self._tag_ids = call, given.batch, tag_ids
        space = space_of(call, given.batch, given.constraints, Keep.LIKELY if prune else Keep.ALL)
        super().__init__(space, given.batch.salts(), list(tag_ids))

    def evaluate(self, genes: Tensor) -> Tensor:
        """The fitness `[B, P]` of `genes [B, P, L]`, in nats, as float64."""
        return evaluate_chain(self, genes)

    def decode(self, genes: Tensor) -> list[Any]:
        """The (word, tag) pairs of one individual for each sentence, `[B, L]`."""
        return self._batch.attach(np.array(self._names, object), self._to_symbols("genes", genes))

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, L]` of a tagging of each sentence, given as tags or as pairs."""
        taggings = self._one_for_each_row(individuals)
        tags = start_tags(self._batch, taggings, self._tag_ids, range(len(self)), "individuals")
        return self._to_genes(tags.to(self.device))

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        search = self._call.search if search is None else search
        Steering(callback=callback).check(registry.checked(search, registry.ONE_OBJECTIVE))
        likely = self._call.model.likely(self._space.lattice)
        return self._search(search, seed, likely, callback, start)
