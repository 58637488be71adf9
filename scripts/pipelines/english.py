"""en: an analyser behind en-xpos, and a BiLSTM for the arcs, which en-large teaches."""

from collections import Counter
from dataclasses import replace
from random import Random

from evotorch_nlp import Tagger, storage
from evotorch_nlp.corpus.treebank import Parsed
from evotorch_nlp.dependencies import fitting
from evotorch_nlp.dependencies.inventory import TreeInventory
from evotorch_nlp.dependencies.training import analyses, forms
from evotorch_nlp.morphology.analyser import ENGLISH_TAGGER, Analyser
from evotorch_nlp.morphology.training import Inventory, fit
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.recurrent.fitting import RecurrentRecipe
from evotorch_nlp.scoring.window.recipe import Recipe, WordVectors
from fast import word_vectors
from fast.students import Model, sizes, slimmed
from lib.treebanks import respelled

from .english_data import tags_of

ANALYSER = Recipe(
    epochs=4,
    batch=1024,
    dimensions=32,
    hidden=128,
    least_count=8,
    input_dropout=0.05,
    hidden_dropout=0.05,
    feature_dropout=0.05,
    case_share=0.025,
    smoothing=0,
)
ANALYSER_FEATURES = 60_000
PARSER = RecurrentRecipe(
    width=80,
    epochs=8,
    tokens=1500,
    rate=4e-3,
    dropout=0.1,
    word_dropout=0.1,
    tag_dropout=0.1,
    least_count=5,
)
ANALYSER_LEAST_COUNT, PARSER_LEAST_COUNT = 2, 3
"""A word gets the tagger's vector if the sources have it so often."""
GOLD_REPEATS = 2
"""EWT and GUM are shown so often in each epoch."""


def _respelled(sentences: list[Parsed], rng: Random) -> list[Parsed]:
    each = zip(sentences, (respelled(own, rng) for own in tags_of(sentences)), strict=True)
    return [
        Parsed([row._replace(form=word) for row, word in zip(rows, words, strict=True)], arcs)
        for (rows, arcs), words in each
    ]


def _vectors(sentences: list[Parsed], least_count: int) -> WordVectors:
    counts = Counter(row.form.lower() for one in sentences for row in one.rows)
    words = (word for word, count in counts.items() if count >= least_count)
    return word_vectors.of_tagger(Tagger.load(ENGLISH_TAGGER), words)


def analyser(gold: list[Parsed], plain: list[Parsed], tags: Inventory, runtime: Runtime) -> bytes:
    shown = tags.tagged([one.rows for one in _respelled(gold * GOLD_REPEATS + plain, Random(0))])
    vectors = _vectors(gold + plain, ANALYSER_LEAST_COUNT)
    recipe = replace(ANALYSER, vectors=vectors, parts=tags.parts)
    config, tensors = fit(shown, None, 0, runtime, True, recipe)
    config |= tags.config() | {"tagger": ENGLISH_TAGGER}
    return storage.pack(Analyser._name, config, slimmed(tensors, sizes(tensors), ANALYSER_FEATURES))


def parser(
    gold: list[Parsed], plain: list[Parsed], trees: TreeInventory, first: Analyser, runtime: Runtime
) -> Model:
    """It learns from the analyses that it will be given, by the analyser `first`."""
    shown = _respelled(gold * GOLD_REPEATS + plain, Random(1))
    recipe = replace(PARSER, vectors=_vectors(gold + plain, PARSER_LEAST_COUNT))
    targets = [trees.target(one.arcs) for one in shown]
    lessons = fitting.Lessons(forms(shown), [analyses(first, shown)], targets)
    config, tensors = fitting.fit(
        lessons, None, len(trees.relations), 0, runtime, True, recipe, None
    )
    return trees.config() | config, tensors
