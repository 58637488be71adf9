"""Every kind of scorer, by the name that a model file gives it."""

from collections.abc import Callable
from typing import NamedTuple

from ..shapes import Shapes
from ..storage import Config, Tensors, section
from .encoder.reader import EncoderScorer
from .scorer import Scorer
from .shapes import context_shapes, encoder_shapes, part_shapes, window_shapes
from .window.context_scorer import ContextScorer
from .window.part_scorer import PartScorer
from .window.scorer import WindowScorer


class ScorerKind(NamedTuple):
    open: Callable[[Config, Tensors], Scorer]
    shapes: Callable[[Shapes, int], object]
    """The function that declares the tensors of a scorer of so many symbols."""


SCORERS = {
    "window": ScorerKind(lambda config, tensors: WindowScorer(tensors), window_shapes),
    "context": ScorerKind(lambda config, tensors: ContextScorer(tensors), context_shapes),
    "parts": ScorerKind(lambda config, tensors: PartScorer(tensors), part_shapes),
    "encoder": ScorerKind(EncoderScorer, encoder_shapes),
}


def scorer_shapes(shapes: Shapes, symbols: int) -> None:
    name = shapes.setting("scorer", lambda name: isinstance(name, str))
    if name not in SCORERS:
        raise ValueError(
            f"the model's scorer {name!r} is newer than this version: upgrade evotorch-nlp"
        )
    SCORERS[name].shapes(shapes.section("scorer"), symbols)


def open_scorer(config: Config, tensors: Tensors) -> Scorer:
    return SCORERS[config["scorer"]].open(config, section("scorer", tensors))
