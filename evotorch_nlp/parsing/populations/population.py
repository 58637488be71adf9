"""What a caller's fitness or callback sees of a parser's search. Users' pickles name this file."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class TreePopulation:
    """P trees for each of B sentences, as lists of up to N phrases. B, P and N vary between calls.

    The phrases are in the order of `tree.subtrees()`. Tags are not among them, nor is a treebank's
    outer bracket. A phrase covers `words[first:end]`.
    """

    labels: Tensor
    """[B, P, N] int64: indices into `names`, and -1 after a tree's last phrase."""
    first: Tensor
    """[B, P, N] int64: each phrase's first word, and 0 after the last phrase."""
    end: Tensor
    """[B, P, N] int64: the word after its last, and 0 after the last phrase."""
    names: tuple[str, ...]
    """The parser's labels, such as "NP"."""
    mask: Tensor
    """[B, L] bool: True for the sentences' words."""
    sentence: Tensor
    """[B] int64: each sentence's index in the input."""
    fitness: Tensor | None = None
    """[B, P] float64 in nats, for a callback."""
    generation: int | None = None
    """For a callback. The first population is generation 0."""

    def matches(
        self,
        label: str | None = None,
        first: int | Tensor | None = None,
        end: int | Tensor | None = None,
    ) -> Tensor:
        """`[B, P, N]` bool: the phrases with all that is given. A bound may be a tensor `[B]`."""
        if label is not None and label not in self.names:
            known = ", ".join(self.names[:40]) + ", ..." * (len(self.names) > 40)
            raise ValueError(f"the parser has no label {label!r:.40}: choose from {known}")
        found = self.labels >= 0 if label is None else self.labels == self.names.index(label)
        for own, wanted in ((self.first, first), (self.end, end)):
            if isinstance(wanted, Tensor):
                found &= own == wanted.to(own.device).reshape(-1, 1, 1)
            elif wanted is not None:
                found &= own == wanted
        return found

    def count(
        self,
        label: str | None = None,
        first: int | Tensor | None = None,
        end: int | Tensor | None = None,
    ) -> Tensor:
        """`[B, P]` int64: how many phrases of each tree match."""
        return self.matches(label, first, end).sum(2)

    def has(
        self,
        label: str | None = None,
        first: int | Tensor | None = None,
        end: int | Tensor | None = None,
    ) -> Tensor:
        """`[B, P]` bool: whether any does."""
        return self.matches(label, first, end).any(2)
