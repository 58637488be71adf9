"""One call of a parser: its sentences checked, tagged, cut into batches, and searched."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from ..corpus.ptb import unescape
from ..evolve.devices import halves
from ..evolve.overlap import overlapped
from ..evolve.runtime import Runtime
from ..evolve.search import Search
from ..tagging.batch import groups
from ..tagging.tagger import Tagger
from . import batches
from .grammar import MOST_WORDS
from .outcome import Outcome
from .problem import Model, Problem, Tokens
from .search import solve

Sentence = Iterable[str] | Iterable[tuple[str, str]]
Finish = Callable[[Problem, Outcome, list[Tokens]], Sequence[Any]]
"""Makes one result for each sentence of a batch."""

_MOST_TOKENS = 1 << 16
_FOREIGN_SHARE = 0.3
_CALLER = 4
"""The stack level, from the methods here, of whoever called the parser."""


@dataclass(frozen=True)
class Request:
    model: Model
    runtime: Runtime
    search: Search
    seed: int
    tagger: Callable[[], Tagger]
    sentences: Iterable[Sentence]

    def run(self, finish: Finish) -> Iterator[tuple[Tokens, Any]]:
        """Each sentence with what `finish` made of it, or with None if it was not searched."""
        for given in groups(self.sentences, _MOST_TOKENS):
            group = self._tagged(list(map(batches.tokens, given)))
            jobs = batches.alike(
                self._lengths(group), self.search, self.model.grammar, self.runtime
            )
            done = overlapped(partial(self._work, group, finish), jobs, self.runtime, halves)
            found = dict(chain.from_iterable(done))
            yield from zip(group, map(found.get, range(len(group))), strict=True)

    def _work(
        self, group: list[Tokens], finish: Finish, job: Sequence[int], runtime: Runtime
    ) -> Iterable[tuple[int, Any]]:
        batch = [group[i] for i in job]
        problem = self.model.problem(batch, runtime)
        keys = batches.keys(batch, self.seed, runtime.device)
        outcome = solve(self.search, problem, partial(self.model.guide, problem), keys)
        return zip(job, finish(problem, outcome, batch), strict=True)

    def _lengths(self, group: list[Tokens]) -> dict[int, int]:
        """Those of the sentences that can be searched, by their places."""
        lengths = {}
        for i, (words, _) in enumerate(group):
            if len(words) > MOST_WORDS:
                warnings.warn(
                    f"a sentence of {len(words):,} words is over the limit of {MOST_WORDS}, so "
                    f"it gets {'a flat tree' if self.model.tagset else 'no parse'}: split it",
                    stacklevel=_CALLER,
                )
            elif words and not self.model.refusal(words):
                lengths[i] = len(words)
        return lengths

    def _tagged(self, group: list[Tokens]) -> list[Tokens]:
        if not self.model.tagset:
            return [Tokens(sentence.words, ()) for sentence in group]
        if bare := [i for i, sentence in enumerate(group) if sentence.words and not sentence.tags]:
            words = (list(map(unescape, group[i].words)) for i in bare)
            for i, pairs in zip(bare, self.tagger().tag_sents(words, seed=self.seed), strict=True):
                group[i] = Tokens(group[i].words, [tag for _, tag in pairs])
        known = set(self.model.tagset)
        foreign = [tag for sentence in group for tag in sentence.tags if tag not in known]
        if len(foreign) > _FOREIGN_SHARE * sum(len(sentence.tags) for sentence in group):
            warnings.warn(
                f"the parser does not know many of the tags, such as {foreign[0]!r:.40}: "
                "give it bare words, or the tags of its treebank",
                stacklevel=_CALLER,
            )
        return group
