"""Every kind of scorer, by the name that a model file gives it."""

from collections.abc import Callable

from ..storage import Config, Tensors, section
from .encoder.reader import EncoderScorer
from .scorer import Scorer
from .window.context_scorer import ContextScorer
from .window.scorer import WindowScorer

SCORERS: dict[str, Callable[[Config, Tensors], Scorer]] = {
    "window": lambda config, tensors: WindowScorer(tensors),
    "context": lambda config, tensors: ContextScorer(tensors),
    "encoder": EncoderScorer,
}


def open_scorer(config: Config, tensors: Tensors) -> Scorer:
    if config["scorer"] not in SCORERS:
        raise ValueError(
            f"the model's scorer {config['scorer']!r} is newer than this version: "
            "upgrade evotorch-nlp"
        )
    return SCORERS[config["scorer"]](config, section("scorer", tensors))
