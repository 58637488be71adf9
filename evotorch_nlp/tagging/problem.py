"""Some sentences as a problem, whose individuals are taggings."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor

from ..chain_task import SentenceProblem
from ..evolve import registry
from ..evolve.problems.chain import evaluate_chain
from ..evolve.problems.results import SearchResult, Watcher
from ..evolve.search import Search
from ..steering import Steering
from ..task import Call
from .constraints import start_tags
from .model import Keep, TagModel
from .searching import TagSpace


class TagProblem(SentenceProblem):
    def __init__(
        self, call: Call[TagModel], space: TagSpace, tag_ids: Mapping[str, int], prune: bool
    ) -> None:
        self._call, self._tag_ids = call, tag_ids
        chain = space.chain(Keep.LIKELY if prune else Keep.ALL)
        super().__init__(chain, space.batch.salts(), list(tag_ids))
        self._take_batch(space.batch)

    def _evaluate(self, genes: Tensor) -> Tensor:
        return evaluate_chain(self, genes)

    def _symbols_of(self, individuals: Sequence[Any]) -> Tensor:
        return start_tags(self._batch, individuals, self._tag_ids, range(len(self)), "individuals")

    def _solve(
        self, search: Search | None, seed: int, callback: Watcher | None, start: Tensor | None
    ) -> SearchResult:
        search = self._call.search if search is None else search
        Steering(callback=callback).check(registry.checked(search, registry.ONE_OBJECTIVE))
        likely = self._call.model.likely(self._space.lattice)
        return self._search(search, seed, likely, callback, start)
