"""From a treebank's rows to the contents of an analyser's file."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from .. import storage
from ..corpus.treebank import UNSET, Row
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..scoring.inheritance import BaseModel, extended
from ..scoring.spelling import normalise
from ..scoring.window.recipe import Recipe
from ..storage import Config, Tensors
from ..table.table import LEMMA, XPOS
from ..tagging import training as tagging
from ..tagging.core import TaggerCore
from ..teaching import as_base
from .analyser import MOST_ANALYSES, Analyser
from .analyses import COLUMNS, MOST_CLASSES, analysis_of, cell, tabulate
from .lemmas import Entry, entries_of

Sentences = Sequence[Sequence[Row]]
Tagged = list[list[tuple[str, str | None]]]


class Inventory:
    """The columns and analyses that a model is to have: its base's, and then the treebank's."""

    def __init__(self, sentences: Sentences, base: Analyser | None, has_trees: bool) -> None:
        self._rows, self._old = list(chain.from_iterable(sentences)), base._config if base else {}
        rows, old = self._rows, self._old
        if not rows:
            raise ValueError("the treebank has no sentences to train on")
        self._columns = _columns(rows, old.get("columns", []), has_trees)
        pairs = {(row.upos, row.xpos) for row in rows}
        self._has_xpos = not old.get("xpos") and (bool(base) or len(pairs) <= MOST_CLASSES)
        counts = Counter(map(self.analysis, rows))
        if len(counts) > 1 or base:  # A word with no tag at all is only context.
            del counts["\t".join([UNSET] * len(COLUMNS))]
        known = set(old.get("tagset", []))
        room = MOST_ANALYSES - len(known)
        new = [name for name, _ in counts.most_common() if name not in known]
        if len(new) > room:
            warnings.warn(f"the {len(new) - room:,} rarest analyses are not learned", stacklevel=4)
        self.ids = {tag: i for i, tag in enumerate(extended(old.get("tagset", []), new[:room]))}
        self._part_names, self.parts = tabulate(list(self.ids), old.get("parts", []))

    def analysis(self, row: Row) -> str:
        return analysis_of(row, self._has_xpos)

    def tagged(self, sentences: Sentences) -> Tagged:
        each = ([(row.form, self.analysis(row)) for row in own] for own in sentences)
        return [[(word, tag if tag in self.ids else None) for word, tag in own] for own in each]

    def config(self) -> Config:
        """What an analyser's file has beside a tagger's."""
        own = {"lemmas": self._seen(LEMMA), "xpos": () if self._has_xpos else self._seen(XPOS)}
        config = {name: _merged(self._old.get(name, []), entries_of(own[name])) for name in own}
        return config | {"columns": self._columns, "parts": self._part_names}

    def _seen(self, column: str) -> Iterator[tuple[str, int, str]]:
        for row in self._rows:
            tag, value = self.analysis(row), getattr(row, column)
            if tag in self.ids and (value != UNSET or row.form == UNSET):
                yield normalise(row.form), self.ids[tag], value


def with_xpos(sentences: Sentences, base: Analyser | None) -> Sentences:
    """If the base has a tagger, that gives an XPOS to the tagged words that lack one."""
    if base is None or base._tagger is None:
        return sentences

    def filled(row: Row, pair: tuple[str, str]) -> Row:
        return row._replace(xpos=pair[1]) if row.xpos == UNSET != row.upos else row

    found = base._tagger.tag_sents([row.form for row in own] for own in sentences)
    return [list(map(filled, own, pairs)) for own, pairs in zip(sentences, found, strict=True)]


def fit(
    tagged: Tagged,
    dev: Tagged | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe | None,
    encoder: Encoder | None = None,
    base: BaseModel | None = None,
) -> tuple[Config, Tensors]:
    """A tagger's file."""
    data = tagged, "learned", tagging.COUNTING_DEFAULTS, None, dev, seed, runtime, progress
    return tagging.train(*data, recipe, encoder, base)


def train(
    inventory: Inventory,
    sentences: Sentences,
    dev: Sentences | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    encoder: Encoder | None,
    base: Analyser | None,
) -> tuple[Config, Tensors]:
    old, tagger = as_base(base, "learned"), base._tagger if base else None
    words, recipe = sum(map(len, sentences)), None
    if not (encoder or (old and old.has_encoder)):
        sized = Recipe.going_on(words, old) if old else Recipe.for_analyser(words)
        recipe = replace(sized, parts=inventory.parts)
    data = inventory.tagged(sentences), inventory.tagged(dev) if dev else None
    config, tensors = fit(*data, seed, runtime, progress, recipe, encoder, old)
    if tagger:
        own = [[(word, tag and cell(tag, XPOS)) for word, tag in one] for one in data[0]]
        stored = fit(own, None, seed, runtime, progress, None, None, as_base(tagger, "learned"))
        tensors["tagger"] = storage.held(storage.pack(TaggerCore._name, *stored))
    return config | inventory.config(), tensors


def _columns(rows: Sequence[Row], known: Sequence[str], has_trees: bool) -> list[str]:
    """Those that the treebank or the base has. A warning names the others."""
    names = [LEMMA, *COLUMNS]
    found = [x for x in names if x in known or any(getattr(row, x) != UNSET for row in rows)]
    given = [*found, *["head", "deprel"] * has_trees]
    if not given:
        raise ValueError("the treebank has no lemmas, tags, features or trees to learn")
    if lacking := [name for name in names if name not in found] + ["trees"] * (not has_trees):
        warnings.warn(
            f"the treebank has no {' and no '.join(lacking)}, so the model will give only "
            f"{', '.join(given)}",
            stacklevel=5,
        )
    return found


def _merged(old: Sequence[Entry], new: Sequence[Entry]) -> list[Entry]:
    """A new entry takes the place of a base's."""
    return list({(entry[0], entry[1]): entry for entry in (*old, *new)}.values())
