"""The sizes and rates with which the learned model is trained."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from torch import Tensor

from ..inheritance import BaseModel


class WordVectors(NamedTuple):
    """Pretrained vectors. Their learned projection is folded into the model's own embeddings."""

    words: list[str]
    table: Tensor


@dataclass(frozen=True)
class Recipe:
    epochs: int = 12
    batch: int = 512
    dimensions: int = 64
    hidden: int = 256
    """A multiple of 64."""
    rate: float = 3e-3
    embedding_rate: float = 0.05
    decay: float = 0.05
    rarity: float = 3.0
    """A feature seen n times is hidden with probability rarity / (rarity + n)."""
    feature_dropout: float = 0.1
    input_dropout: float = 0.2
    hidden_dropout: float = 0.15
    smoothing: float = 0.02
    alone_share: float = 0.25
    """The share of the loss that ignores the neighbours' tags."""
    case_share: float = 0.04
    """The share of sentences shown in upper case, and likewise in lower case."""
    least_count: int = 1
    """Rarer features get no embedding, except for the folded word itself."""
    vectors: WordVectors | None = None
    base: BaseModel | None = None
    anchor: float = 100
    """How strongly the base's layers are held."""
    settled: float = 0.2
    """Times a feature's frequency, the squared gradients that the base's embedding of it counts as
    having had. They slow the common features, through which most would be forgotten."""

    @classmethod
    def going_on(cls, words: int, base: BaseModel) -> "Recipe":
        """With the base's sizes, and no more noise for less text: the base has seen much."""
        sized, (_, dimensions, hidden) = cls.sized(words), base.tensors["scorer.first"].shape
        given = cls(sized.epochs, sized.batch, dimensions, hidden, least_count=sized.least_count)
        # What is hidden of a few words would have to be learned by the weights that all share.
        hiding = min(0.3 + words / 5000, 1)
        return replace(
            given, base=base, rate=1e-3, decay=0, rarity=hiding, feature_dropout=0.1 * hiding
        )

    @classmethod
    def sized(cls, words: int) -> "Recipe":
        """Less text gets more epochs, smaller batches and more noise."""
        scarcity = min(max(math.log10(200_000 / words), 0), 1)

        # In a handful of sentences every word is rare, and has to be learned all the same.
        caution = scarcity * min(words / 5000, 1)

        def between(large: float, small: float, share: float = scarcity) -> float:
            return large + share * (small - large)

        return cls(
            epochs=min(max(round(14 * (200_000 / words) ** 0.4), 4), 150),
            batch=round(between(512, 256)),
            embedding_rate=between(0.05, 0.02, caution),
            rarity=between(3, 7, caution),
            decay=between(0.05, 0.1),
            feature_dropout=between(0.1, 0.15),
            input_dropout=between(0.2, 0.45),
            hidden_dropout=between(0.15, 0.2),
            smoothing=between(0.02, 0.05),
            case_share=between(0.03, 0.01),
            least_count=1 + words // 400_000,
        )
