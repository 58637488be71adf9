"""Fitting a trained model's confidence on held-out trees."""

from collections.abc import Sequence

import numpy as np

from evotorch_nlp_kernels.cpu.jit import Array

from ..corpus.formats.ptb import Analysis
from ..evolve.fixed_point import IMPOSSIBLE
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.transfers import upload
from . import batches, confidence
from .model import ParseModel
from .phrases import NO_NAME, trimmed
from .ranking import answers_of
from .treebank import tagged_words

_PRIOR = 30.0
"""How strongly a fit is drawn to the model's usual weights, so that a few trees do no harm."""


def judged(
    model: ParseModel, search: Search, golds: Sequence[Analysis], runtime: Runtime
) -> tuple[Array, Array]:
    """The log odds `[M]` of the phrases that the search finds, and which of them are right."""
    lengths = {i: len(gold.words) for i, gold in enumerate(golds)}
    found, is_right = list[Array](), list[bool]()
    for places in batches.alike(lengths, search, model.grammar, runtime):
        sentences = model.read(tagged_words(golds[i] for i in places), runtime)
        space = model.space(sentences, runtime)
        answers = answers_of(
            search, model, space, upload(batches.keys(sentences, 0), runtime.device)
        )
        phrases = model.vocabulary.phrases(trimmed(answers.best.tables[:, 0]))
        is_phrase = (phrases.names != NO_NAME) & (answers.best.fitness > IMPOSSIBLE)
        wanted = {(row, *node[:3]) for row, i in enumerate(places) for node in golds[i].phrases}
        first, end, names = (part[is_phrase].tolist() for part in phrases)
        rows, labels = (
            is_phrase.nonzero()[:, 0].tolist(),
            (model.vocabulary.names[x] for x in names),
        )
        is_right += map(wanted.__contains__, zip(rows, labels, first, end, strict=True))
        found.append(confidence.odds(model, space, answers, phrases)[is_phrase.cpu().numpy()])
    return np.concatenate(found), np.array(is_right, np.bool_)


def fit(odds: Array, is_right: Array, usual: Sequence[float]) -> list[float]:
    """The offset and slope of a logistic regression (Platt scaling)."""
    inputs, prior = np.stack([np.ones_like(odds), odds], 1), np.array(usual)

    def loss(weights: Array) -> float:
        scaled = inputs @ weights
        misfit = (np.logaddexp(0, scaled) - is_right * scaled).sum()
        return float(misfit + _PRIOR / 2 * ((weights - prior) ** 2).sum())

    weights = prior
    for _ in range(25):  # Newton's method, with the best of several lengths for each step.
        chances = confidence.probability(odds, *weights)
        slope = inputs.T @ (chances - is_right) + _PRIOR * (weights - prior)
        curve = inputs.T * (chances * (1 - chances)) @ inputs + _PRIOR * np.eye(len(prior))
        step = np.linalg.solve(curve, slope)
        weights = min((weights - step / 2**halvings for halvings in range(12)), key=loss)
    return [round(weight, 4) for weight in weights.tolist()]
