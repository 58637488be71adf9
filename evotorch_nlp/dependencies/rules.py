"""Which words of a tree break a rule."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.dependencies import rules as kernels
from evotorch_nlp_kernels.cpu.dependencies.rules import (
    CLAUSE,
    COUNT_BITS,
    NEGATION,
    NOT_NOMINAL,
    POSSESSIVE,
    PREDICATE,
    TAG,
    Rules,
)

from ..runtime.choice import Runtime
from ..runtime.operation import Operation
from ..runtime.transfers import upload
from .spanning import unrooted


class RuledWords(NamedTuple):
    """B sentences as the rules see them. All the tensors are on the runtime's device."""

    rules: Rules
    traits: Tensor
    """[B, L] int64: each word's tag and flags."""
    lengths: Tensor
    runtime: Runtime

    def take(self, rows: Tensor) -> "RuledWords":
        return self._replace(traits=self.traits[rows], lengths=self.lengths[rows])

    def on(self, runtime: Runtime) -> "RuledWords":
        traits, lengths, *rules = (upload(x, runtime.device) for x in (*self[1:3], *self.rules))
        return RuledWords(Rules(*rules), traits, lengths, runtime)

    @property
    def mask(self) -> Tensor:
        """`[B, L]`: True for the words."""
        return torch.arange(self.traits.shape[1], device=self.traits.device) < self.lengths[:, None]


def _of_heads(values: Tensor, heads: Tensor) -> Tensor:
    """For `heads [B, P, L]`, their `values [B, P or 1, L]`. The root's is 0."""
    return pad(values, (1, 0)).expand(-1, heads.shape[1], -1).gather(2, heads)


def misfits(words: RuledWords, heads: Tensor, relations: Tensor) -> Tensor:
    """`[B, P, L]`: the arcs that break a rule whatever the other words' arcs are."""
    rules, tags = words.rules, words.traits[:, None] & TAG
    place = torch.arange(1, heads.shape[2] + 1, device=heads.device)
    above = rules.head_tags[relations, _of_heads(tags, heads)] & (heads > 0)
    return rules.own_tags[relations, tags] | above | rules.follows[relations] & (heads > place)


@Operation
def faults(words: RuledWords, heads: Tensor, relations: Tensor) -> tuple[Tensor, Tensor]:
    """The words at fault `[B, P, L]` in P individuals of each sentence, and which are trees.

    Where an individual is no tree, the words at fault are those of `unrooted`.
    """
    rules, mask, traits = words.rules, words.mask[:, None], words.traits[:, None]
    heads = heads * mask
    own = rules.counted[relations] * mask
    counts = pad(torch.zeros_like(heads), (1, 0)).scatter_add(2, heads, own).gather(2, heads)
    flags = traits & NEGATION | _of_heads(traits, heads) & (POSSESSIVE | NOT_NOMINAL)
    barred = rules.under[_of_heads(relations, heads), relations]
    broken = (barred != 0) & (barred & (flags | CLAUSE * (counts >= PREDICATE)) == 0)
    for shift in 0, COUNT_BITS:
        broken |= (own >> shift & 1 > 0) & (counts >> shift & (1 << COUNT_BITS) - 1 > 1)
    broken |= rules.projective[relations] & _are_crossed(heads)
    broken = mask & (broken & (heads > 0) | misfits(words, heads, relations))
    strays = unrooted(heads, mask)
    is_tree = ~strays.any(2)
    return broken.where(is_tree[..., None], strays), is_tree


@faults.numba
def _(words: RuledWords, heads: Tensor, relations: Tensor) -> tuple[Tensor, Tensor]:
    traits, lengths = (x.contiguous().numpy() for x in (words.traits, words.lengths))
    trees = heads.contiguous().numpy(), relations.contiguous().numpy()
    rules = Rules(*(table.numpy() for table in words.rules))
    marks, is_tree = kernels.faults(rules, traits, lengths, *trees, words.runtime.threads)
    return torch.from_numpy(marks), torch.from_numpy(is_tree)


def _are_crossed(heads: Tensor) -> Tensor:
    """`[B, P, L]`: the arc spans a word that is not under its head, or one leaves past its word."""
    place = torch.arange(heads.shape[2] + 1, device=heads.device)
    above = pad(heads, (1, 0))
    # [B, P, word, ancestor], in which a word counts as its own ancestor.
    is_under = (place[:, None] == place).expand(*above.shape, -1)
    for _ in range(heads.shape[2].bit_length()):
        is_under = is_under | is_under.gather(2, above[..., None].expand_as(is_under))
        above = above.gather(2, above)
    # [B, P, word, other word]
    word, head, other, its_head = place[1:, None], heads[..., None], place[1:], heads[:, :, None]
    is_below = is_under.mT[..., 1:].gather(2, head.expand(-1, -1, -1, len(other)))

    def is_between(at: Tensor) -> Tensor:
        return (at - word) * (at - head) < 0

    def is_past(at: Tensor) -> Tensor:
        return (at - word) * (word - head) > 0

    leaves = is_between(other) & (~is_below | is_past(its_head))
    return (leaves | is_past(other) & is_between(its_head)).any(3)
