"""From a treebank to the contents of a dependency parser's file, with its analyser."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from .. import storage
from ..corpus.treebank import Parsed
from ..morphology import training as analysing
from ..morphology.analyser import Analyser
from ..morphology.analyses import ANALYSIS
from ..morphology.training import Inventory
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..scoring.encoder.tuning import check_encoder
from ..scoring.inheritance import check_teacher
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors
from ..table.lists import from_words
from ..teaching import Teacher, as_base
from . import fitting, tuning
from .core import DependencyCore
from .fitting import Lessons
from .inventory import TreeInventory, with_trees

_FOLDS = 2
_FEWEST_IN_FOLD = 20
_MOST_FOR_FOLDS = 500_000
"""In more words than this an analyser's own training data shows enough of its mistakes."""


def forms(sentences: Sequence[Parsed]) -> list[list[str]]:
    return [[row.form for row in one.rows] for one in sentences]


def analyses(analyser: Analyser, sentences: Sequence[Parsed]) -> list[list[str]]:
    return analyser._annotate(from_words(forms(sentences))).lists(ANALYSIS)


def _jackknifed(
    sentences: Sequence[Parsed], seed: int, runtime: Runtime, progress: bool | None
) -> list[list[str]]:
    """Each sentence's analyses by a quick analyser that has not seen it.

    The real analyser is nearly always right on its own training data, so from that a parser would
    learn to trust it too much.
    """
    found = list[list[str]]([] for _ in sentences)
    for fold in range(_FOLDS):
        seen = [one.rows for place, one in enumerate(sentences) if place % _FOLDS != fold]
        with warnings.catch_warnings(action="ignore"):
            own = Inventory(seen, None, True)
        recipe = Recipe.sized(sum(map(len, seen)))
        recipe = replace(recipe, epochs=-(-recipe.epochs // 3), hidden=128, parts=own.parts)
        config, tensors = analysing.fit(own.tagged(seen), None, seed, runtime, progress, recipe)
        quick = Analyser._new(config | own.config(), tensors, *runtime.asked)
        found[fold::_FOLDS] = analyses(quick, sentences[fold::_FOLDS])
    return found


def taught(
    teacher: Teacher[DependencyCore], sentences: Sequence[Parsed], progress: bool | None
) -> list[Parsed]:
    """The teacher's sentences with its labels, which must suit the treebank's `sentences`."""
    model, names = teacher.model, (arc.deprel for one in sentences for arc in one.arcs or ())
    check_teacher(names, model.relations, "relations")
    found = teacher.labelled(lambda some: model._analyse(*model._call(some)), progress)
    return [one for one in found if one.rows and all(row.form.strip() for row in one.rows)]


def train(
    sentences: Sequence[Parsed],
    dev: Sequence[Parsed],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    encoder: Encoder | None,
    base: Analyser | DependencyCore | None,
) -> tuple[Config, Tensors]:
    """A sentence without a tree serves the analyser alone."""
    check_encoder(encoder, "learned")
    parser = base if isinstance(base, DependencyCore) else None
    old = base.analyser if isinstance(base, DependencyCore) else base
    if encoder and old and not old._has_encoder:
        raise ValueError("the base uses no encoder: leave out encoder= (--encoder), or the base")
    rows = analysing.with_xpos([one.rows for one in sentences], old)
    sentences = [one._replace(rows=own) for one, own in zip(sentences, rows, strict=True)]
    tags, parsed = Inventory(rows, old, True), with_trees(sentences)
    if not (parsed or parser):
        raise ValueError("the treebank has no tree to train on: each sentence lacks some HEAD")
    trees, words = TreeInventory(parsed, as_base(parser, "learned")), sum(map(len, rows))
    has_encoder = bool(encoder or (old and old._has_encoder))
    runtime = runtime.for_training(words, has_encoder)
    if has_encoder:
        data = sentences, dev, (tags, trees), seed, runtime, progress, encoder
        return tuning.train(*data, (old, parser))
    held_out = analysing.with_xpos([one.rows for one in dev], old)
    own = analysing.train(tags, rows, held_out, seed, runtime, progress, None, old)
    packed = storage.pack(Analyser._name, *own)
    if parser and not parsed:
        return parser._config, parser._tensors | {"analyser": storage.held(packed)}
    analyser = Analyser._open(packed, "new model", *runtime.asked)
    if old or words > _MOST_FOR_FOLDS or len(parsed) < _FOLDS * _FEWEST_IN_FOLD:
        guessed = analyses(old or analyser, parsed)
    else:
        guessed = _jackknifed(parsed, seed, runtime, progress)
    right = [list(map(tags.analysis, one.rows)) for one in parsed]
    lessons = Lessons(forms(parsed), [right, guessed], [trees.target(one.arcs) for one in parsed])
    judged = with_trees(dev)
    targets = [trees.target(one.arcs) for one in judged]
    checks = Lessons(forms(judged), [analyses(analyser, judged)], targets)
    recipe = fitting.sized(sum(map(len, right)))
    options = seed, runtime, progress, recipe, as_base(parser, "learned")
    config, tensors = fitting.fit(lessons, checks, len(trees.relations), *options)
    return trees.config() | config, tensors | {"analyser": storage.held(packed)}
