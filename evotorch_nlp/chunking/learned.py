"""The default model: the tagger's window network over words and tags, plus n-grams."""

from ..storage import Tensors, section
from ..tagging.window import WindowScorer
from .batch import TaggedBatch
from .ngrams import Ngrams, Templates
from .objectives import Scores


class LearnedModel:
    def __init__(self, templates: Templates, tensors: Tensors) -> None:
        self.window = WindowScorer(section("scorer", tensors))
        self.ngrams = Ngrams(templates, section("ngrams", tensors))

    def scores(self, batch: TaggedBatch) -> Scores:
        is_fused = batch.runtime.backend == "numba"
        scores = self.window.fused_scores(batch) if is_fused else self.window.scores(batch)
        self.ngrams.add_to(scores, batch)
        return Scores(scores, scores)
