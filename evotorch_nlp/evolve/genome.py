"""What a search asks of a genome, and the genome whose genes are whole numbers.

Axes: B rows, which are searched independently; I islands; P individuals; L genes.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import torch
from torch import Tensor

from .operators import one_point
from .random_numbers import Stream, chance, numbered, random


class Individuals(NamedTuple):
    """Scored individuals, with the leading axes `[B, I, P]`."""

    genes: Tensor
    """[B, I, P, L], with 0 as padding."""
    terms: Tensor
    """[B, I, P, X]: the parts of the fitness, such as each gene's score or each objective."""
    fitness: Tensor

    def take(self, which: Tensor) -> "Individuals":
        """The individuals `which [B, I, M]` of each island."""
        return Individuals(*(pick(part, which) for part in self))

    def across(self, which: Tensor) -> "Individuals":
        """The individuals `which [B, I, P]`, counted over all islands."""
        merged = Individuals(*(part.flatten(1, 2)[:, None] for part in self))
        taken = merged.take(which.flatten(1)[:, None])
        return Individuals(*(part.view_as(like) for part, like in zip(taken, self, strict=True)))

    def join(self, other: "Individuals") -> "Individuals":
        return Individuals(*(torch.cat(pair, 2) for pair in zip(self, other, strict=True)))

    def replaced(self, children: "Individuals", holders: Tensor) -> "Individuals":
        """Who holds each place `[B, I, P]`, counting these individuals and then the children."""
        size = holders.shape[2]
        if not holders.is_cpu:
            return self.join(children).take(holders)
        places = wanted(holders >= size)
        sources = places // size * children.fitness.shape[2] + holders.take(places) - size
        parts = (
            old.flatten(0, 2).index_copy(0, places, new.flatten(0, 2).index_select(0, sources))
            for old, new in zip(self, children, strict=True)
        )
        return Individuals(*(part.unflatten(0, holders.shape) for part in parts))

    def where(self, condition: Tensor, other: "Individuals") -> "Individuals":
        """These individuals where `condition [B, I, P]` holds, and the others elsewhere."""
        return Individuals(
            torch.where(condition[..., None], self.genes, other.genes),
            torch.where(condition[..., None], self.terms, other.terms),
            torch.where(condition, self.fitness, other.fitness),
        )


def wanted(mask: Tensor) -> Tensor:
    """The flat indices at which to work. A device takes all, as it would wait to learn of fewer."""
    if mask.is_cpu:
        return mask.flatten().nonzero()[:, 0]
    return torch.arange(mask.numel(), device=mask.device)


def pick(values: Tensor, which: Tensor) -> Tensor:
    """`[B, I, M, ...]`: the individuals `which [B, I, M]` of `values [B, I, P, ...]`."""
    if values.dim() == 3:
        return values.gather(2, which)
    # Whole rows are copied far faster than `gather` copies their cells.
    starts = torch.arange(0, values.shape[:3].numel(), values.shape[2], device=which.device)
    index = (which + starts.view(*which.shape[:2], 1)).flatten()
    return values.flatten(0, 2).index_select(0, index).unflatten(0, which.shape)


class Genome(ABC):
    """B rows' individuals: how to draw, cross, mutate and score them.

    The loop needs only what is here. A search's step asks for the operators that it uses.
    """

    @abstractmethod
    def has_choice(self) -> Tensor:
        """`[B]`: False for a row that has only one individual, and so needs no search."""

    def take(self, rows: Tensor) -> Self:
        """Some of the rows, padded as they are here. It is needed if rows can finish early."""
        raise NotImplementedError


class IntegerGenome(Genome):
    """Rows of genes that each choose among a few alleles. A gene holds its allele's code."""

    is_coded = True
    """Whether a code may lie beyond its gene's alleles, as it can when its bits are crossed."""

    def __init__(self, sizes: Tensor, lengths: Tensor) -> None:
        """`sizes [B, L]` counts each gene's alleles. What lies past `lengths [B]` is ignored."""
        self.lengths, self.length = lengths, sizes.shape[1]
        self.place = torch.arange(self.length, device=sizes.device)
        self.mask = self.place < lengths[:, None]
        self.sizes = torch.where(self.mask, sizes, 1).long()
        self.free = self.sizes > 1

    def __len__(self) -> int:
        return len(self.sizes)

    def rows(self) -> Tensor:
        """`[B]`: the rows' indices."""
        return torch.arange(len(self), device=self.sizes.device)

    def has_choice(self) -> Tensor:
        return self.free.any(1)

    def decode(self, genes: Tensor) -> Tensor:
        """Alleles `[B, M, L]` of codes `[B, ..., L]`: a code counts round its gene's alleles."""
        codes = genes.reshape(len(self), -1, self.length)
        return codes % self.sizes[:, None] if self.is_coded else codes

    @abstractmethod
    def draw(self, bits: Tensor) -> Tensor:
        """An allele for each random number of `bits [B, ..., L]`."""

    @abstractmethod
    def score(self, genes: Tensor) -> Individuals:
        """Score individuals `[B, ..., L]`."""

    def first(self, key: Tensor, size: int, warm: bool) -> Tensor:
        """Random individuals `[B, ..., size, L]`. If `warm`, the first has each first allele."""
        genes = self.draw(random(key, 0, Stream.DRAW, size, self.length))
        if warm:
            genes[..., 0, :] = 0
        return genes

    def places(self, bits: int) -> Tensor:
        """`[B]`: at how many genes, or with `bits` at how many bits, two individuals can differ."""
        return self.free.sum(1) * max(bits, 1)

    cross = staticmethod(one_point)

    def mutate(self, genes: Tensor, keys: Tensor, rate: int) -> tuple[Tensor, Tensor]:
        """Draw each gene again with probability `rate`. Each individual has one of `keys [B, ...]`.

        Returns the mutants `[B, ..., L]`, and which of them differ from `genes`.
        """
        bits = numbered(keys[..., None], self.place)
        mutants = torch.where(chance(bits, rate), self.draw(bits), genes)
        return mutants, (mutants != genes).any(-1)
