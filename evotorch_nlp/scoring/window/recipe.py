"""The sizes and rates with which the learned model is trained."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from torch import Tensor

from ...evolve.fixed_point import NAT
from ..inheritance import BaseModel

_LEAST_FOR_CONTEXT, _LEAST_FOR_AGREEMENT = 300_000, 150_000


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
    """A multiple of 64, up to 256."""
    mixing: int = 0
    """The units of the second look, likewise. With none, the window is all that is seen."""
    doubt: float = 3.5
    """A token gets the second look if the window's two best tags are within so many nats."""
    thrift: float = 2e-3
    """With a second look, the cost of an active pair of units, since the kernels skip the rest."""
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
    most_ngrams: int | None = None
    """That a chunker stores. By default, about one for each word of the text."""
    vectors: WordVectors | None = None
    parts: Tensor | None = None
    """[T, W]: the parts of each tag, if it is to be scored by them, as `PartScorer` does."""
    base: BaseModel | None = None
    anchor: float = 100
    """How strongly the base's layers are held."""
    settled: float = 0.2
    """Times a feature's frequency, the squared gradients that the base's embedding of it counts as
    having had. They slow the common features, through which most would be forgotten."""

    @property
    def scorer(self) -> str:
        """The kind of scorer that it trains, as a model file names it."""
        return "parts" if self.parts is not None else "context" if self.mixing else "window"

    @classmethod
    def going_on(cls, words: int, base: BaseModel) -> "Recipe":
        """With the base's sizes, and no more noise for less text: the base has seen much."""
        sized, (_, dimensions, hidden) = cls.sized(words), base.tensors["scorer.first"].shape
        given = cls(sized.epochs, sized.batch, dimensions, hidden, least_count=sized.least_count)
        rate = 1e-3
        if "scorer.doubt" in base.tensors:
            mixing, doubt = len(base.tensors["scorer.last"]), int(base.tensors["scorer.doubt"])
            # Few of its units are active, so in a few sentences a new tag needs longer steps.
            haste = max(1 - words / 5000, 0)
            rate, faster = rate * (1 + 2 * haste), given.embedding_rate * (1 + haste)
            given = replace(given, mixing=mixing, doubt=doubt / NAT, embedding_rate=faster)
        # What is hidden of a few words would have to be learned by the weights that all share.
        hiding = min(0.3 + words / 5000, 1)
        return replace(
            given, base=base, rate=rate, decay=0, rarity=hiding, feature_dropout=0.1 * hiding
        )

    @classmethod
    def for_tagger(cls, words: int) -> "Recipe":
        """With a second look if there is enough text to learn it from, and less noise for more."""
        sized = cls.sized(words)
        if words < _LEAST_FOR_CONTEXT:
            return sized
        calm = max((_LEAST_FOR_CONTEXT / words) ** 0.5, 0.4)
        noise = {name: calm * getattr(sized, name) for name in ("input_dropout", "hidden_dropout")}
        return replace(sized, hidden=192, mixing=64, batch=1024, **noise)

    @classmethod
    def for_analyser(cls, words: int) -> "Recipe":
        """With enough text, every word gets a second look: scores of parts show no doubt."""
        sized = cls.sized(words)
        if words < _LEAST_FOR_AGREEMENT:
            return sized
        return replace(sized, hidden=192, mixing=64, doubt=64, thrift=5e-4)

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
