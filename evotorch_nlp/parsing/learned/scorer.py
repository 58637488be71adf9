"""The span network in integers, so that its scores are the same in any batch and on any device."""

from typing import Any

from torch import Tensor

from ...runtime.choice import Runtime
from ...scoring.recurrent.bilstm import BiLstm
from ...scoring.recurrent.pair_scorer import PairScorer
from ...storage import Tensors
from .network import between


class SpanScorer(PairScorer):
    """The layers of `SpanNetwork`, in integers. Above an encoder, there is no BiLSTM."""

    def __init__(self, tensors: Tensors) -> None:
        super().__init__(tensors)
        self._tensors = tensors
        if "embeddings" in tensors:
            self._lstm = BiLstm(tensors)

    def __getstate__(self) -> dict[str, Tensors]:
        return {"_tensors": self._tensors}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SpanScorer.__init__(self, state["_tensors"])

    def fences(self, rows: Tensor, lengths: Tensor, runtime: Runtime) -> Tensor:
        """`[B, L + 1, 2 width]` from embedding rows `[B, L + 2, F]` and `lengths [B]`."""
        return between(self._lstm.states(rows, lengths, runtime))

    def packed_fences(self, layout: Any, rows: Tensor) -> Tensor:
        """`fences` of sentences that lie end to end, with one unused fence between each two."""
        return between(self._lstm.packed_states(rows, layout.lengths, layout.words))
