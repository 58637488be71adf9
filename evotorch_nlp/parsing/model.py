"""A batch of sentences as the search sees it, and what a fitness model must supply."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN

from ..corpus.formats.ptb import unescape
from ..runtime.choice import Runtime
from ..runtime.devices import upload
from ..scoring.spelling import normalise
from .grammar import Grammar


class Tokens(NamedTuple):
    words: Sequence[str]
    tags: Sequence[str]
    """Empty where the model reads none."""


def plain_form(word: str) -> str:
    """A word with its brackets unescaped, its accents composed and its apostrophes straight."""
    return normalise(unescape(word))


@dataclass(frozen=True)
class ParseSpace:
    """B sentences, padded to L words. A table of spans is indexed `[first, end]`. All int64."""

    grammar: Grammar
    terminals: Tensor
    """[B, L], 0 past a sentence's end."""
    lengths: Tensor
    """[B], each at least 1."""
    bonus: Tensor
    """[B, L + 1, L + 1]: what a marked chain earns over each span."""
    runtime: Runtime
    fences: Tensor | None = None
    """What a learned model keeps in order to name the spans afterwards."""

    @classmethod
    def plain(
        cls, grammar: Grammar, terminals: Sequence[list[int]], runtime: Runtime
    ) -> "ParseSpace":
        """Sentences of terminal ids, with no bonus."""
        width = max(map(len, terminals))
        rows = [[len(row), *row, *[0] * (width - len(row))] for row in terminals]
        table = upload(torch.from_numpy(np.array(rows, np.int64)), runtime.device)
        bonus = table.new_zeros(len(table), width + 1, width + 1)
        return cls(grammar, table[:, 1:].contiguous(), table[:, 0].contiguous(), bonus, runtime)

    @cached_property
    def openers(self) -> Tensor:
        """`[B, L, symbols]` bool: the symbols that can begin with each word."""
        distinct, inverse = self.terminals.cpu().unique(return_inverse=True)
        table = torch.from_numpy(np.stack(list(map(self.grammar.openers, distinct.tolist()))))
        return upload(table, self.runtime.device)[upload(inverse, self.runtime.device)]

    def take(self, rows: Tensor) -> "ParseSpace":
        return replace(
            self,
            terminals=self.terminals[rows],
            lengths=self.lengths[rows],
            bonus=self.bonus[rows],
            fences=None if self.fences is None else self.fences[rows],
        )

    def spans(self) -> Tensor:
        """`[B, L + 1, L + 1]` bool: every span of each sentence."""
        place = torch.arange(self.bonus.shape[1], device=self.bonus.device)
        return (place[:, None] < place) & (place <= self.lengths[:, None, None])


def arrays(*tensors: Tensor) -> Iterable[np.ndarray[Any, Any]]:
    return (tensor.cpu().contiguous().numpy() for tensor in tensors)


class ParseModel(ABC):
    """A fitness model."""

    grammar: Grammar
    labels: np.ndarray[Any, Any]
    """The `Label` that each of `label_ids` stands for."""
    tagset: Sequence[str] = ()
    """The tags that it was trained on. A model without any reads only words."""

    @abstractmethod
    def space(self, sentences: Sequence[Tokens], runtime: Runtime) -> ParseSpace:
        """The sentences are not empty, and `refusal` has passed them."""

    @abstractmethod
    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        """In nats, and minus infinity for a tree that the model cannot make."""

    @abstractmethod
    def root(self, nodes: list[Any]) -> Tree:
        """The tree whose outermost gene gave these nodes."""

    @abstractmethod
    def as_nltk(self) -> Any:
        """The model as an nltk grammar."""

    def refusal(self, words: Sequence[str]) -> str | None:
        """Why the sentence cannot be searched, if it cannot."""
        return None

    def guide(self, space: ParseSpace) -> Tensor:
        """`[B, L + 1, L + 1, 2]`: the log odds of each span as a left and as a right child."""
        return space.bonus.new_zeros(*space.bonus.shape, 2)

    def label_ids(self, space: ParseSpace, genes: Tensor) -> Tensor:
        """`[B, G]`: the phrases that each gene of `[B, G, FIELDS]` stands for."""
        return genes[..., CHAIN].clamp(min=0)
