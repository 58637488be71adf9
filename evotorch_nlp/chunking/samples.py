"""A tiny made-up batch with its scores, on which the chunker's Triton kernels are checked."""

import torch
from torch import Tensor

from ..evolve.fixed_point import NAT
from ..evolve.random_numbers import sample_numbers
from ..runtime.choice import Runtime
from ..scoring.samples import SENTENCES

LABELS = 7
TAGGED = [[(word, "NVJ"[len(word) % 3]) for word in words[:11]] for words in SENTENCES]


def sample_scores(seed: int, runtime: Runtime, *shape: int) -> Tensor:
    """Positive, as pooled ones must be, and of few values, so that ties must be broken."""
    return ((sample_numbers(seed, 5, *shape) + 1) * NAT).to(runtime.device, torch.int32)
