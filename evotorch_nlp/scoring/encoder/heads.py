"""What is learned on top of an encoder's word vectors."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.nn.utils.rnn import pad_sequence

from ...evolve.fixed_point import NAT
from ...runtime.transfers import upload
from ...storage import Tensors
from ..examples import UNTAGGED
from ..inheritance import Anchor

_PAIR_GAIN = 4
"""Pair scores must grow larger than the optimiser's steps would carry them."""
_ALONE_SHARE = 0.25
"""The share of the loss that ignores the pairs, which keeps the words' scores fit to prune by."""
_NEVER = -1e4
_MOST_WORDS = 300


class Lesson(NamedTuple):
    words: Sequence[str]
    targets: Sequence[Tensor | None]
    """What each head is to learn from the sentence, if anything."""


class Head(nn.Module, ABC):
    """It reads `outputs` numbers for each word, which one linear layer takes from the encoder."""

    outputs: int
    spread = 0.0
    """How large those are at first."""

    @abstractmethod
    def judge(self, outputs: list[Tensor], targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        """The summed loss, and `[2]` counts whose ratio is the accuracy.

        Each sentence has its `outputs [L, outputs]` on the device, and its target on the host.
        """

    @abstractmethod
    def stored(self) -> Tensors:
        """Its own tensors, as a model file holds them."""

    @abstractmethod
    def inherit(self, stored: Tensors, anchor: Anchor) -> None:
        """Begin as the head that stored these, which may have had fewer symbols."""


def chain_lessons(words: Sequence[str], symbols: Sequence[int]) -> Iterator[Lesson]:
    """A sentence for a `ChainHead`. One that is too long for a step is taught in parts."""
    for start in range(0, len(words), _MOST_WORDS):
        part = slice(start, start + _MOST_WORDS)
        if any(symbol != UNTAGGED for symbol in symbols[part]):
            yield Lesson(words[part], [torch.tensor(symbols[part], device="cpu")])


class ChainHead(Head):
    """A score for each word and symbol, and a table of neighbours: a linear-chain CRF.

    A target `[L]` has each word's symbol, or UNTAGGED where any will do.
    """

    may_follow: Tensor

    def __init__(self, symbols: int, may_follow: Tensor | None = None) -> None:
        super().__init__()
        self.outputs = symbols
        self.pairs = nn.Parameter(torch.zeros(symbols + 1, symbols + 1, dtype=torch.float32))
        anything = torch.ones_like(self.pairs, dtype=torch.bool)
        self.register_buffer("may_follow", anything if may_follow is None else may_follow, False)

    def _log_sums(self, scores: Tensor, is_word: Tensor) -> Tensor:
        """`[..., B]`: over all the chains of `scores [..., B, L, T]`. Symbol T is the gap."""
        steps = (_PAIR_GAIN * self.pairs).double().exp() * self.may_follow + 1e-30
        tops = scores.detach().amax(-1, keepdim=True)
        odds, total = (scores - tops).double().exp(), (tops[..., 0] * is_word).sum(-1)
        forward = steps[-1, :-1] * odds[..., 0, :]
        for place, own in enumerate(odds.unbind(-2)[1:], 1):
            size = forward.sum(-1, keepdim=True)
            forward, total = forward / size, total + size[..., 0].log()
            forward = (forward @ steps[:-1, :-1] * own).where(is_word[:, place, None], forward)
        return total + (forward @ steps[:-1, -1]).log()

    def judge(self, outputs: list[Tensor], targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        scores, device = pad_sequence(outputs, True), self.pairs.device
        wanted = upload(pad_sequence(targets, True, UNTAGGED - 1), device)
        is_given = wanted >= 0
        is_other = torch.arange(scores.shape[-1], device=device) != wanted[..., None]
        both = torch.stack([scores, scores.masked_fill(is_other & is_given[..., None], _NEVER)])
        together = self._log_sums(both, wanted >= UNTAGGED).sum(1).float()
        alone = both.logsumexp(-1).sum((1, 2))
        loss = (together[0] - together[1]).lerp(alone[0] - alone[1], _ALONE_SHARE)
        return loss, torch.stack([(scores.argmax(-1) == wanted).sum(), is_given.sum()])

    def stored(self) -> Tensors:
        near = (self.pairs.detach().cpu() * (_PAIR_GAIN * NAT)).round().int()
        return {"pairs": pad(near[None], (0, 0, 0, 0, 0, 1))}

    def inherit(self, stored: Tensors, anchor: Anchor) -> None:
        if "pairs" in stored:  # A parser keeps none for its tags, and a chunker only the near ones.
            near = stored["pairs"].view(-1, *stored["pairs"].shape[-2:])[0]
            anchor.inherit(self.pairs, near / (_PAIR_GAIN * NAT), gaps=1)


class PartHead(ChainHead):
    """A chain whose symbols' scores are the sums of their parts', so that rare symbols learn too.

    `members [T, Q]` is 1 where a symbol has a part.
    """

    members: Tensor

    def __init__(self, members: Tensor) -> None:
        super().__init__(len(members))
        self.outputs = members.shape[1]
        self.register_buffer("members", members, False)

    def judge(self, outputs: list[Tensor], targets: list[Tensor]) -> tuple[Tensor, Tensor]:
        return super().judge([own @ self.members.T for own in outputs], targets)

    def folded(self, tensors: Tensors, head: int) -> Tensors:
        """The trained tensors, in which this `head` has become a plain `ChainHead`."""
        members, (weight, bias) = self.members.cpu(), (f"{head}.{x}" for x in ("weight", "bias"))
        own = {weight: (members @ tensors[weight].float()).half(), bias: members @ tensors[bias]}
        return tensors | own
