"""Training sentences as tensors: their features, their tags, and case-changed copies."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...runtime.choice import Runtime
from ..batch import Batch, encode
from ..examples import Examples
from ..inheritance import FAMILIAR
from ..spelling import features, spell
from .recipe import Recipe
from .scorer import GAP, embedding_rows, sentence_cases

_FOLDED, _SHAPE = 1, 2


class TrainingText:
    """One chain: the sentences as given, in upper case, in lower case, then the dev sentences."""

    def __init__(
        self,
        examples: Examples,
        dev: Examples | None,
        tag_ids: Mapping[str, int],
        recipe: Recipe,
        runtime: Runtime,
    ) -> None:
        self.recipe, self.sentences = recipe, len(examples.words)
        dev = dev or Examples([], [])
        cased = [self._recase(s, case) for case in (str.upper, str.lower) for s in examples.words]
        every = Examples(examples.words + cased + dev.words, examples.tags * 3 + dev.tags)
        self.batch = batch = self._encode(every.words, runtime)
        self.types, self.starts, self.lengths, self.tags = (
            torch.as_tensor(values).to(runtime.device, torch.int64)
            for values in (batch.types, batch.starts, batch.lengths, every.chain(batch, tag_ids))
        )
        self.cases = sentence_cases(batch)
        self.positions = size = int(self.starts[self.sentences]) - GAP
        rest = torch.arange(3 * size, len(self.types), device=runtime.device)
        self.dev = rest if dev.words else None

        keys = batch.features.keys
        distinct, slots = keys.unique(return_inverse=True)

        def occurrences(types: Tensor, columns: Tensor) -> Tensor:
            tokens = torch.bincount(types[types > 0], minlength=len(keys))
            each = tokens.repeat_interleave(columns.shape[1])
            return torch.zeros_like(distinct).index_add(0, columns.flatten(), each)

        counts = occurrences(self.types[:size], slots)
        # Some shapes occur only in the copies.
        copied = occurrences(self.types[size : 3 * size], slots[:, _SHAPE, None])
        counts = torch.where(counts > 0, counts, copied // 8)
        kept = counts >= recipe.least_count
        kept[slots[:, _FOLDED]] = counts[slots[:, _FOLDED]] > 0
        self.keys = distinct[kept & (distinct != 0)]
        """[R]: the features that get an embedding, sorted."""
        if recipe.base is not None:
            known = recipe.base.tensors["scorer.keys"].to(keys.device)
            self.keys = torch.cat([self.keys, known]).unique()
            counts += FAMILIAR * torch.isin(distinct, known)
        self.vector_rows: Tensor | None = None
        """[2 + R]: each feature's row of the recipe's word vectors, counted from 1; else 0."""
        if recipe.vectors is not None:
            words = features(spell(recipe.vectors.words), runtime).keys[:, _FOLDED].contiguous()
            self.keys = torch.cat([self.keys, words]).unique()
            self.vector_rows = words.new_zeros(2 + len(self.keys))
            self.vector_rows[2 + torch.searchsorted(self.keys, words)] = 1 + torch.arange(
                len(words), device=words.device
            )
        self.rows = embedding_rows(self.keys, keys)
        """[V, SLOTS]"""
        self.seen = torch.zeros(2 + len(self.keys), dtype=torch.bool, device=keys.device)
        """[2 + R]: the rows that training can reach. The others must add nothing."""
        self.seen[self.rows[self.types[:size]]] = True
        self.seen[0] = False
        self.rarity = recipe.rarity / (recipe.rarity + counts[slots])
        """[V, SLOTS]: how often to hide a feature, so that rare words teach about unseen ones."""
        self.rarity[0] = 0

    def _recase(self, sentence: list[Any], case: Callable[[str], str]) -> list[Any]:
        return list(map(case, sentence))

    def _encode(self, sentences: list[list[Any]], runtime: Runtime) -> Batch:
        return encode(sentences, GAP, runtime)

    def shares(self) -> Tensor:
        """`[2 + R]`: the share of the positions that have each feature."""
        rows = self.rows[self.types[: self.positions]].flatten()
        return torch.bincount(rows, minlength=len(self.seen)) / self.positions

    def folded_rows(self, types: Tensor) -> Tensor:
        return self.rows[types, _FOLDED]

    def epoch(self, steps: int, generator: torch.Generator) -> Iterator[Tensor]:
        """Positions for each step. The first and last two of a step are only context."""
        device, share = self.types.device, self.recipe.case_share
        order = torch.randperm(self.sentences, generator=generator, device=device)
        luck = torch.rand(self.sentences, generator=generator, device=device)
        order += self.sentences * ((luck < share) + 2 * (luck > 1 - share))
        lengths = self.lengths[order] + GAP
        shifts = self.starts[order] - GAP - (lengths.cumsum(0) - lengths)
        positions = shifts.repeat_interleave(lengths) + torch.arange(self.positions, device=device)
        positions = pad(positions, (0, 2 * GAP))
        for step in range(steps):
            first, last = (self.positions * edge // steps for edge in (step, step + 1))
            yield positions[first : last + 2 * GAP]
