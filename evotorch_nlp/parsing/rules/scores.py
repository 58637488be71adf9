"""The log probability of populations of trees, from their phrases. Rules are found by hash."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...evolve.fixed_point import IMPOSSIBLE, NAT
from ...evolve.random_numbers import fold, sample_numbers
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload
from ..model import ParseSpace
from ..phrases import NO_NAME, Phrases, Vocabulary, from_genes
from ..samples import as_definition, sample_keys, sample_space
from ..search.growth import sample_trees

MISSING = -(1 << 44)
"""The score of a rule that the grammar lacks. No tree's real rules sum to half of it."""
GLUED, JOINT = -50 * NAT, -10 * NAT
"""The score of using a treebank grammar's glue at all, and of each piece after the first."""
NOTHING, REST = -1, -2
"""In a rule's key: no sibling or second child, and a second child that is the rest of a phrase."""


class RuleScores:
    def __init__(self, keys: Tensor, scores: Sequence[int], device: torch.device) -> None:
        keys, order = keys.sort()
        values = torch.tensor(scores, dtype=torch.int64)[order]
        self._keys, self._scores = upload(keys, device), upload(values, device)

    def __getitem__(self, keys: Tensor) -> Tensor:
        places = torch.searchsorted(self._keys, keys.contiguous()).clamp(max=len(self._keys) - 1)
        return torch.where(self._keys[places] == keys, self._scores[places], MISSING)

    def tensors(self) -> Any:
        from evotorch_nlp_kernels.cuda.parsing.rule_scores import Scores

        return Scores(len(self._keys), self._keys, self._scores, MISSING)


class Children(NamedTuple):
    """The phrases and words of T trees, with siblings side by side and in order.

    Each tree has N + 1 slots for parents: one for a root above everything, and then its phrases.
    """

    slots: Tensor
    """[C]: each child's parent, counted over all trees."""
    symbols: Tensor
    """[C]: a phrase's name, or the number of names plus a word's terminal."""
    places: Tensor
    """[C]: how many siblings come before."""
    heads: Tensor
    """[T, N + 1]: each slot's name. The root has NO_NAME."""
    parents: Tensor
    """[T, N + 1]: each slot's parent, counted within its tree. The root is its own."""

    @classmethod
    def of(cls, phrases: Phrases, terminals: Tensor, lengths: Tensor, names: int) -> "Children":
        """`phrases` are `[T, N]`, `terminals` `[T, L]` and `lengths` `[T]`."""
        size, length, device = phrases.first.shape[1], terminals.shape[1], terminals.device
        word = torch.arange(length, device=device).expand_as(terminals)
        first, end = torch.cat([phrases.first, word], 1), torch.cat([phrases.end, word + 1], 1)
        exists = torch.cat([phrases.names != NO_NAME, word < lengths[:, None]], 1)
        # In preorder, the parent is the last of the earlier phrases that cover the child.
        order = torch.arange(size + length, dtype=torch.int16, device=device)
        starts, ends = first.short(), end.short()
        covers = (starts[:, None, :size] <= starts[..., None]) & (order[:size] < order[:, None])
        covers &= ends[:, None, :size] >= ends[..., None]
        parents = (covers * (order[:size] + 1)).amax(2).long()
        slots = parents + (size + 1) * torch.arange(len(first), device=device)[:, None]
        keys, by_slot = (slots * length + first)[exists].sort()
        slots, symbols = keys // length, torch.cat([phrases.names, names + terminals], 1)[exists]
        places = torch.arange(len(slots), device=device) - torch.searchsorted(slots, slots)
        heads = pad(phrases.names, (1, 0), value=NO_NAME)
        return cls(slots, symbols[by_slot], places, heads, pad(parents[:, :size], (1, 0)))

    def sums(self, values: Tensor) -> Tensor:
        """`[T, N + 1, ...]`: for each slot, the sum of its children's `values [C, ...]`."""
        totals = values.new_zeros(self.heads.numel(), *values.shape[1:])
        return totals.index_add_(0, self.slots, values).unflatten(0, self.heads.shape)


def hashed(*columns: Tensor) -> Tensor:
    keys = torch.zeros_like(columns[0])
    for column in columns:
        keys = fold(keys, column)
    return keys


def possible(totals: Tensor) -> Tensor:
    return totals.masked_fill(totals < MISSING // 2, IMPOSSIBLE)


@Operation
def by_whole_rules(
    space: ParseSpace, owners: Tensor, phrases: Phrases, names: int, rules: RuleScores
) -> Tensor:
    """`[T]`. A rule's key is a hash of its head, plus one of each child with its place."""
    children = Children.of(phrases, space.terminals[owners], space.lengths[owners], names)
    own = rules[
        hashed(children.heads + 1) + children.sums(hashed(children.symbols, children.places))
    ]
    return own[:, 0] + (own[:, 1:] * (phrases.names != NO_NAME)).sum(1)


@Operation
def by_binarised_rules(
    space: ParseSpace,
    owners: Tensor,
    phrases: Phrases,
    names: int,
    rules: RuleScores,
    remembered: Tensor,
) -> Tensor:
    """`[T]`. `remembered` says what each symbol counts as when it is the sibling before."""
    children = Children.of(phrases, space.terminals[owners], space.lengths[owners], names)
    slots, symbols, places, heads, parents = children
    counts = children.sums(torch.ones_like(slots))
    # Each child but the last opens one binary rule, and an only child has a unary one.
    later = counts.flatten()[slots] - 1 - places
    second = torch.where(later > 1, REST, symbols.roll(-1)).where(later > 0, NOTHING)
    sibling = remembered[symbols.roll(1)].where(places > 0, NOTHING)
    keys = hashed(heads.flatten()[slots], sibling, symbols, second)
    opens, above = (later > 0) | (places == 0), heads.gather(1, parents).flatten()[slots]
    own = children.sums(rules[fold(keys, above)] * opens)

    # Glue lets each child of the root have whichever parent suits it best.
    is_piece = (parents == 0) & (heads != NO_NAME)
    some = (is_piece.flatten()[slots] & opens).nonzero()[:, 0]
    anyone = torch.arange(NO_NAME, names, device=owners.device)
    pieces, which = slots[some].unique(return_inverse=True)
    under = keys.new_zeros(len(pieces), len(anyone))
    under.index_add_(0, which, rules[fold(keys[some, None], anyone)])
    glued = own.flatten().index_put((pieces,), under.amax(1)).view_as(own)[:, 1:].sum(1)
    return own.sum(1).maximum(glued + GLUED + JOINT * (counts[:, 0] - 1))


class _Asked(RuleScores):
    """No rules. It notes the keys that are looked up."""

    def __init__(self) -> None:
        self.keys: list[Tensor] = []

    def __getitem__(self, keys: Tensor) -> Tensor:
        self.keys.append(keys.flatten())
        return torch.zeros_like(keys)


def _check(runtime: Runtime) -> list[Tensor]:
    space, device, asked = sample_space(runtime), runtime.device, _Asked()
    genes, words = sample_trees(space, 2), Vocabulary([(), ("A",), ("B",), ("A", "B")], (), device)
    labels = (sample_keys(1, space, *genes.shape[1:3]) % 6 - 2).clamp(min=0)
    phrases = words.phrases(from_genes(genes, labels).flatten(0, 1))
    given = torch.arange(2 * len(genes), device=device) // 2, phrases, len(words.names)
    remembered = torch.arange(8, device=device) // 2
    by_whole_rules(as_definition(space), *given, asked)
    by_binarised_rules(as_definition(space), *given, asked, remembered)
    keys = torch.cat(asked.keys).cpu().unique()
    keys = keys[keys % 20 > 0]
    rules = RuleScores(keys, (-NAT * sample_numbers(2, 60, len(keys))).tolist(), device)
    return [
        by_whole_rules(space, *given, rules),
        by_binarised_rules(space, *given, rules, remembered),
    ]


RULE_SCORES = KernelCheck("rule", _check)


def _forest(space: ParseSpace, owners: Tensor, phrases: Phrases, names: int) -> Any:
    from evotorch_nlp_kernels.cuda.parsing.rule_scores import Forest

    words = space.terminals.shape[1], space.terminals, space.lengths
    return Forest(len(owners), phrases.names.shape[1], *phrases, owners, names, *words)


@by_whole_rules.triton(RULE_SCORES)
def _(space: ParseSpace, owners: Tensor, phrases: Phrases, names: int, rules: RuleScores) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.rule_scores import totals

    return totals(_forest(space, owners, phrases, names), rules.tensors())


@by_binarised_rules.triton(RULE_SCORES)
def _(
    space: ParseSpace,
    owners: Tensor,
    phrases: Phrases,
    names: int,
    rules: RuleScores,
    remembered: Tensor,
) -> Tensor:
    from evotorch_nlp_kernels.cuda.parsing.rule_scores import Binarising, totals

    how = Binarising(remembered, NOTHING, REST, GLUED, JOINT)
    return totals(_forest(space, owners, phrases, names), rules.tensors(), how)
