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

from ..evolve.runtime import Runtime
from .grammar import Grammar, Label


class Tokens(NamedTuple):
    words: Sequence[str]
    tags: Sequence[str]
    """Empty where the model reads none."""


@dataclass(frozen=True)
class Problem:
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
    def plain(cls, grammar: Grammar, terminals: Sequence[list[int]], runtime: Runtime) -> "Problem":
        """Sentences of terminal ids, with no bonus."""
        lengths = torch.tensor(list(map(len, terminals)), device=runtime.device)
        size = max(map(len, terminals)) + 1
        bonus = lengths.new_zeros(len(lengths), size, size)
        return cls(grammar, padded(terminals, 0).to(runtime.device), lengths, bonus, runtime)

    @property
    def has_kernels(self) -> bool:
        return self.runtime.backend == "numba"

    @cached_property
    def openers(self) -> Tensor:
        """`[B, L, symbols]` bool: the symbols that can begin with each word."""
        distinct, inverse = self.terminals.unique(return_inverse=True)
        table = np.stack(list(map(self.grammar.openers, distinct.tolist())))
        return torch.from_numpy(table).to(inverse.device)[inverse]

    def take(self, rows: Tensor) -> "Problem":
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


def padded(rows: Sequence[list[int]], filler: int) -> Tensor:
    width = max(map(len, rows))
    return torch.from_numpy(np.array([row + [filler] * (width - len(row)) for row in rows], "i8"))


def arrays(*tensors: Tensor) -> Iterable[np.ndarray[Any, Any]]:
    return (tensor.cpu().contiguous().numpy() for tensor in tensors)


class Model(ABC):
    """A fitness model."""

    grammar: Grammar
    tagset: Sequence[str] = ()
    """The tags that it was trained on. A model without any reads only words."""

    @abstractmethod
    def problem(self, sentences: Sequence[Tokens], runtime: Runtime) -> Problem:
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

    def guide(self, problem: Problem) -> Tensor:
        """`[B, L + 1, L + 1, 2]`: the log odds of each span as a left and as a right child."""
        return problem.bonus.new_zeros(*problem.bonus.shape, 2)

    def labels(self, problem: Problem, genes: Tensor) -> list[list[Label]]:
        """The phrases that each gene of `[B, G, FIELDS]` stands for."""
        return self.grammar.labels[genes[..., CHAIN].cpu().numpy()].tolist()
