"""The guide of a treebank grammar: is a span a left child, a right child, or neither?

It is a logistic regression on the span's length and the tags at and beside its two ends. The
same features serve for training and for use, and stored models depend on them.
"""

from collections.abc import Sequence
from functools import cache

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, embedding, pad

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...runtime.transfers import upload
from ...scoring.samples import sample_weights
from ...scoring.training import Learner, learning, teach
from ...storage import Tensors
from ..model import ParseSpace
from ..packing import PackedSpace
from ..samples import sample_space

UNIT = 1 << 8
"""A stored weight of one nat."""
NEITHER = 2

_WIDTHS = (1, 2, 3, 4, 5, 6, 8, 11, 15, 21)
_MOST_ROWS = 16381
_TEMPERATURE = 1.25
_FEATURES = 12
_EPOCHS, _LEAST_STEPS, _BATCH, _RATE = 3, 100, 4096, 0.3


def _base(tags: int) -> int:
    return max(tags + 1, len(_WIDTHS) + 1)


def _size(tags: int) -> int:
    return min(_base(tags) ** 2, _MOST_ROWS)


def shape(tags: int) -> tuple[int, int, int]:
    """The shape of the guide's weights, for so many tags."""
    return _FEATURES, _size(tags), 2


@cache
def _widths(device: torch.device) -> Tensor:
    return upload(torch.tensor(_WIDTHS), device)


def _rows(tags: Tensor, first: Tensor, end: Tensor, width: Tensor, count: int) -> list[Tensor]:
    """Each feature's row in its own table. `tags [..., N]` has `count` beyond a sentence."""
    width = torch.bucketize(width.contiguous(), _widths(width.device))
    earlier, before, opening, second = (tags[..., first + step] for step in (0, 1, 2, 3))
    closing, after = tags[..., end + 1], tags[..., end + 2]
    pairs = [
        *((before, opening), (closing, after), (opening, closing), (before, after)),
        *((opening, after), (before, closing), (earlier, before), (opening, second)),
        *((before, width), (opening, width), (closing, width), (after, width)),
    ]
    base, size = _base(count), _size(count)
    return [a * base + b if base * base == size else (a * base + b) % size for a, b in pairs]


@Operation
def odds(space: ParseSpace, weights: Tensor, count: int) -> Tensor:
    """`[B, L + 1, L + 1, 2]` for terminals out of `count` tags, from `weights [F, rows, 2]`."""
    tags, lengths = space.terminals, space.lengths
    place = torch.arange(tags.shape[1] + 1, device=tags.device)
    tags = pad(tags.masked_fill(place[:-1] >= lengths[:, None], count), (2, 2), value=count)
    first, end = place[:, None], place[None]
    total = weights.new_zeros(len(tags), len(place), len(place), 2)
    # A row's two int32 weights are fetched as one int64, which is several times as fast.
    tables = weights.view(torch.int64)[..., 0]
    for table, rows in zip(tables, _rows(tags.int(), first, end, end - first, count), strict=True):
        total += table.index_select(0, rows.flatten().int()).view(torch.int32).view(*rows.shape, 2)
    return total.long() * (NAT // UNIT)


def odds_by_kernel(space: PackedSpace | ParseSpace, weights: Tensor, count: int) -> Tensor:
    """The guide's odds `[cells, 2]`, from the Triton kernel."""
    from evotorch_nlp_kernels.cuda.parsing.guides import Regression, regressed

    rows, widths = (
        (_size(count), _base(count), NAT // UNIT),
        (len(_WIDTHS), _widths(weights.device)),
    )
    return regressed(Regression(weights, *rows, count, *widths), space.layout, space.terminals)


def _check(runtime: Runtime) -> list[Tensor]:
    weights = sample_weights(1, 999, torch.int32, _FEATURES, _size(200), 2).to(runtime.device)
    return [odds(sample_space(runtime), weights, 200)]


GUIDE = KernelCheck("guide", _check)


@odds.triton(GUIDE)
def _(space: ParseSpace, weights: Tensor, count: int) -> Tensor:
    return odds_by_kernel(space, weights, count).view(*space.bonus.shape, 2)


def fit(
    sentences: Sequence[list[int]],
    children: Sequence[Sequence[tuple[int, int, int]]],
    count: int,
    seed: int,
    device: torch.device,
) -> Tensor:
    """Weights `[F, rows, 2]` int16. `children` has each sentence's (first, end, side)."""
    tags: list[int] = []
    parts = [torch.zeros(3, 0, dtype=torch.int64)]
    for sentence, known in zip(sentences, children, strict=True):
        sides = torch.full((len(sentence) + 1,) * 2, NEITHER)
        first, end, side = torch.tensor(known, dtype=torch.int64).view(-1, 3).T
        sides[first, end] = side
        first, end = torch.triu_indices(len(sides), len(sides), 2)
        parts.append(torch.stack([first + len(tags), end + len(tags), sides[first, end]]))
        tags += [count, count, *sentence]
    spans, chain = torch.cat(parts, 1), torch.tensor([*tags, count, count])
    with learning(device):
        learner = _GuideLearner(upload(spans, device), upload(chain, device), count, seed)
        return teach(learner, "training the guide", False)["guide"]


class _GuideLearner(Learner):
    def __init__(self, spans: Tensor, chain: Tensor, count: int, seed: int) -> None:
        self.spans, self.chain, self.count, device = spans, chain, count, spans.device
        self.generator = torch.Generator().manual_seed(seed % (1 << 63))
        self.weights = torch.zeros(_FEATURES * _size(count), 2, device=device, requires_grad=True)
        self.offsets = torch.arange(_FEATURES, device=device) * _size(count)
        self.optimiser = torch.optim.Adagrad([self.weights], _RATE, initial_accumulator_value=1)
        self.steps = -(-spans.shape[1] // _BATCH)
        self.epochs = max(_EPOCHS, _LEAST_STEPS // self.steps) if self.steps else 0

    def batches(self) -> tuple[Tensor, ...]:
        order = torch.randperm(self.spans.shape[1], generator=self.generator)
        return upload(order, self.spans.device).split(_BATCH)

    def learn(self, batch: Tensor, step: int) -> None:
        first, end, side = self.spans[:, batch]
        rows = torch.stack(_rows(self.chain, first, end, end - first, self.count), 1)
        logits = pad(embedding(rows + self.offsets, self.weights).sum(1), (0, 1))
        self.optimiser.zero_grad()
        cross_entropy(logits, side, reduction="sum").backward()
        self.optimiser.step()

    def stored(self) -> Tensors:
        whole = (self.weights.detach().cpu() * UNIT / _TEMPERATURE).round().clamp(-32767, 32767)
        return {"guide": whole.short().view(_FEATURES, -1, 2)}
