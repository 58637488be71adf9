"""Sentences of any lengths end to end, with no padding, as the Triton kernels can take them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ..runtime.choice import Runtime
from ..runtime.transfers import Array, upload_together


class PackedSpace(NamedTuple):
    """A `ParseSpace` of flat tables, with the sentences' random keys."""

    layout: Any
    """Where each sentence lies in the tables."""
    keys: Tensor
    terminals: Tensor
    bonus: Tensor
    runtime: Runtime
    fences: Tensor | None = None


def uploaded(
    lengths: Sequence[int], spare_fences: int, arrays: Sequence[Array], runtime: Runtime
) -> tuple[Any, list[Tensor]]:
    """The layout of sentences of these lengths, and some arrays, on the device by one copy.

    Each sentence has `spare_fences` more fences than words.
    """
    from evotorch_nlp_kernels.cuda.parsing.layout import Layout

    words = np.array(lengths, np.int64)
    sizes = words, (words + 1) ** 2, words + spare_fences
    starts = [own.cumsum() - own for own in sizes]
    own, *tensors = upload_together([words, *starts, *arrays], runtime.device)
    totals = max(lengths), int(sizes[0].sum()), int(sizes[1].sum())
    return Layout(len(words), *totals, own, own, *tensors[:3]), tensors[3:]
