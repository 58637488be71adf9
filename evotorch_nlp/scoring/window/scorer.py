"""A small integer network that scores a token from the spelling of the five words around it.

A word's vector sums the embeddings of its features. The first layer is a sum over the window, so
each word type's share of it is computed once. All arithmetic is on integers, which makes the
scores the same at every batch shape and on every device.
"""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu import window as kernels
from evotorch_nlp_kernels.cpu.context import MOST_HIDDEN, Context, no_context
from evotorch_nlp_kernels.cpu.memo import Memos
from evotorch_nlp_kernels.cpu.shortlist import Limits
from evotorch_nlp_kernels.cpu.window import FIRST_SHIFT, MOST_SHARE, WINDOW

from ...evolve.chain.lattice import Lattice
from ...evolve.chain.pruning import HALF_LIFE, WEIGHT_BITS, Pruning
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.kernel_check import KernelCheck
from ...runtime.operation import Operation
from ...storage import Tensors
from ...table.arrays import Array
from ..batch import Batch, encode
from ..products import Factor
from ..samples import SENTENCES, sample_window
from ..scorer import Scorer

GAP = WINDOW // 2
"""Positions between sentences: as many as the window sees on each side."""
HIDDEN_UNIT = 1 << 8
TOKENS_AT_ONCE = 1 << 13
_USUAL_FIRST = 0.08

Forms = dict[str, tuple[float, int, torch.dtype]]
"""How each weight is stored: its scale, its bound and its type."""


def as_integers(weights: Tensors, forms: Forms) -> Tensors:
    return {
        name: (weights[name].detach().cpu() * scale).round().clamp(-most, most).to(dtype)
        for name, (scale, most, dtype) in forms.items()
    }


def as_floats(tensors: Tensors, forms: Forms) -> Tensors:
    return {name: tensors[name].float() / form[0] for name, form in forms.items()}


def _forms(step: float) -> Forms:
    return {
        "embeddings": (1 / step, 127, torch.int8),
        "first": (step * HIDDEN_UNIT * (1 << FIRST_SHIFT), 8191, torch.int16),
        "cases": (HIDDEN_UNIT, MOST_SHARE, torch.int16),
        "second": (NAT / HIDDEN_UNIT, 1023, torch.int16),
        "bias": (NAT, 64 * NAT, torch.int32),
    }


def quantise(keys: Tensor, weights: Tensors, step: float | None = None) -> Tensors:
    """A `WindowScorer`'s tensors, from float weights of the same names and shapes.

    `step` is the worth of one unit of an embedding. By default, the largest just fits.
    """
    step = step or max(float(weights["embeddings"].abs().max()), 1e-6) / 127
    return {"keys": keys.cpu()} | as_integers(weights, _forms(step))


def dequantise(tensors: Tensors) -> tuple[Tensors, float]:
    """The float weights and the step that `quantise` turns into these tensors.

    Any step would do, as the first layer makes up for it. This one gives that layer its usual size.
    """
    size = max(float(tensors["first"].float().square().mean().sqrt()), 1)
    step = size / (_USUAL_FIRST * _forms(1)["first"][0])
    return as_floats(tensors, _forms(step)), step


def sentence_cases(batch: Batch) -> Tensor:
    """`[N]`: the letter cases found anywhere in each position's sentence, from 0 to 3."""
    cases, starts = batch.features.cases[batch.chain], batch.uploaded.starts
    owner = torch.searchsorted(starts, torch.arange(len(cases), device=cases.device), right=True)
    none = cases.new_zeros(len(starts) + 1)
    upper, lower = (none.index_add(0, owner, cases & bit) > 0 for bit in (1, 2))
    return (upper + 2 * lower)[owner]


def embedding_rows(known: Tensor, keys: Tensor) -> Tensor:
    """`[V, SLOTS]`: each feature's embedding row, given the sorted `known` keys.

    Row 0 is zero and stands for no feature. Row 1 is the gap, which is word type 0.
    """
    at = torch.searchsorted(known, keys).clamp(max=len(known) - 1)
    rows = (at + 2) * (known[at] == keys)
    rows[0] = 0
    rows[0, 0] = 1
    return rows


def word_arrays(batch: Batch) -> tuple[Array, kernels.Chain]:
    """The words' features and their chain, as the Numba kernels take them."""
    keys, cases = (part.numpy() for part in (batch.features.keys, batch.features.cases))
    return keys, kernels.Chain(batch.types, cases, batch.starts, batch.lengths)


class WindowScorer(Scorer):
    """The window network. Its tensors, for R features, D dimensions, H hidden units and T tags:

    `keys [R]`, `embeddings [2 + R, D]`, `first [WINDOW, D, H]`, `second [H, T]`, `bias [T]`, and
    `cases [4, H]`, a hidden bias for each kind of sentence: no letters, upper, lower or mixed.
    """

    def __init__(self, tensors: Tensors) -> None:
        self.tensors = tensors

    @cached_property
    def _layers(self) -> tuple[list[Factor], Factor]:
        return list(map(Factor, self.tensors["first"])), Factor(self.tensors["second"])

    @cached_property
    def _network(self) -> Any:
        """The same network for the Triton kernels."""
        from evotorch_nlp_kernels.cuda.scoring.window import arrange

        return arrange(**{name: self.tensors[name] for name in ("keys", *_forms(1))})

    @cached_property
    def arrays(self) -> tuple[kernels.Network, Memos]:
        """The same network for the Numba kernels, and their memos of words' shares."""
        own = {name: self.tensors[name].numpy() for name in ("keys", *_forms(1))}
        network = kernels.arrange(**own, context=self._context())
        return network, Memos(WINDOW * network.cases.shape[1])

    def _context(self) -> Context:
        return no_context()

    def output(self, batch: Batch, hidden: Tensor) -> Tensor:
        """The definition of the scores `[N, T]`, given the hidden layer `[N, H]`."""
        products = list(map(self._layers[1].times, hidden.split(TOKENS_AT_ONCE)))
        return torch.cat(products) + self.tensors["bias"]

    def output_by_kernels(self, chain: Any, hidden: Tensor) -> Tensor:
        """The scores from the hidden layer, by the Triton kernels."""
        from evotorch_nlp_kernels.cuda.products import dense

        return dense(self._network.second, hidden)

    def checks(self) -> list[tuple[Any, ...]]:
        return [(WINDOW_NETWORK, type(self))]

    def scores(self, batch: Batch) -> Tensor:
        return _scores(batch, self)

    def lattice(self, batch: Batch, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
        return _lattice(batch, self, masks, rows, pruning)


@Operation
def _scores(batch: Batch, scorer: WindowScorer) -> Tensor:
    tensors = scorer.tensors
    rows = embedding_rows(tensors["keys"], batch.features.keys)
    vectors = tensors["embeddings"][rows].sum(1, dtype=torch.int16)
    types = pad(batch.chain, (GAP, GAP))
    hidden = tensors["cases"][sentence_cases(batch)]
    for offset, layer in enumerate(scorer._layers[0]):
        share = (layer.times(vectors) + (1 << FIRST_SHIFT - 1)) >> FIRST_SHIFT
        share = share.clamp(-MOST_SHARE, MOST_SHARE).short()
        hidden += share.index_select(0, types[offset : offset + len(hidden)])
    return scorer.output(batch, hidden.clamp_(0, MOST_HIDDEN))


@_scores.numba
def _(batch: Batch, scorer: WindowScorer) -> Tensor:
    own = *scorer.arrays, *word_arrays(batch)
    return torch.from_numpy(kernels.all_scores(*own, batch.runtime.threads))


def _check(runtime: Runtime, kind: type[WindowScorer]) -> list[Tensor]:
    batch = encode(SENTENCES, GAP, runtime)
    return [kind(sample_window(batch.features.keys, 37)).scores(batch) * (batch.chain > 0)[:, None]]


WINDOW_NETWORK = KernelCheck("network", _check)


def _variant(batch: Batch, scorer: WindowScorer) -> tuple[type]:
    return (type(scorer),)


@_scores.triton(WINDOW_NETWORK, _variant)
def _(batch: Batch, scorer: WindowScorer) -> Tensor:
    from evotorch_nlp_kernels.cuda.scoring.window import Chain, hidden_layer

    types, starts, lengths, *_ = batch.uploaded
    chain = Chain(len(types), len(starts), types, starts, lengths)
    return scorer.output_by_kernels(chain, hidden_layer(scorer._network, *batch.features, chain))


@Operation
def _lattice(
    batch: Batch, scorer: WindowScorer, masks: Tensor, rows: Tensor, pruning: Pruning
) -> Lattice:
    return Scorer.lattice(scorer, batch, masks, rows, pruning)


@_lattice.numba
def _(batch: Batch, scorer: WindowScorer, masks: Tensor, rows: Tensor, pruning: Pruning) -> Lattice:
    limits = Limits(masks.numpy(), rows.numpy(), pruning.margins.numpy(), HALF_LIFE, WEIGHT_BITS)
    own = *scorer.arrays, *word_arrays(batch)
    found = kernels.lattice(*own, limits, pruning.most, batch.runtime.threads)
    return Lattice(*map(torch.from_numpy, found))
