"""The analyser: a tagger whose tags are whole analyses, with the columns that follow from them."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ..corpus.treebank import UNSET
from ..scoring.kinds import scorer_shapes
from ..scoring.spelling import normalise
from ..scoring.window.part_scorer import tag_pairs
from ..shapes import ANY, Shapes, are_strings, is_whole, require
from ..storage import Config, Tensors
from ..table.arrays import distinct_codes
from ..table.columns import Column
from ..table.lists import from_values
from ..table.table import LEMMA, UPOS, XPOS, Table
from ..tagging.core import TaggerCore
from ..tagging.model import TagModel
from ..tagging.shapes import lexicon_shapes
from .analyses import ANALYSIS, COLUMNS, cell
from .lemmas import Lemmatiser
from .word_list import WordList

MOST_ANALYSES = 4000
"""The tables of their pairs take 200 MB then."""


def _shapes(shapes: Shapes) -> None:
    count = shapes.names("tagset")
    has_cells = all(tag.count("\t") == len(COLUMNS) - 1 for tag in shapes.config["tagset"])
    require(has_cells and count <= MOST_ANALYSES, "its tags are no analyses")
    shapes.setting("fitness", lambda name: name == "learned")
    shapes.setting("columns", lambda x: are_strings(x, 1) and {*x} <= {LEMMA, *COLUMNS})
    lexicon_shapes(shapes.section("lexicon"), count)
    scorer_shapes(shapes, count)
    if shapes.config["scorer"] == "parts":
        (count,) = shapes.section("scorer").tensor("bias", torch.int32, ANY)
        require(shapes.names("parts") == count, "its parts are not those of its network")
    shapes.tensor("pairs", torch.int32, 2, count + 1, count + 1)

    def is_entry(entry: Any) -> bool:
        if not (isinstance(entry, list) and len(entry) == 4 and are_strings(entry[::2])):
            return False
        return is_whole(entry[1], 0, len(shapes.config["tagset"]) - 1) and is_whole(
            entry[3], 1, 1 << 62
        )

    for name in "lemmas", "xpos":
        shapes.setting(name, lambda x: isinstance(x, list) and all(map(is_entry, x)))


class Analyser(TaggerCore):
    _name = "analyser"
    _shapes = staticmethod(_shapes)

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> TagModel:
        if config["scorer"] == "parts":
            tensors = tensors | {"pairs": tag_pairs(tensors["pairs"], tensors["scorer.parts"])}
        return TaggerCore._assemble(config, tensors, device)

    @property
    def _gives(self) -> tuple[str]:
        return (ANALYSIS,)

    @property
    def columns(self) -> list[str]:
        """Those that it has learned."""
        return list(self._config["columns"])

    @cached_property
    def _blank_tag(self) -> int:
        return self._tag_ids[self.tag(["-"])[0][1]]

    @cached_property
    def _lemmatiser(self) -> Lemmatiser:
        return Lemmatiser(self._config["lemmas"], [cell(tag, UPOS) for tag in self.tagset])

    @cached_property
    def _xpos(self) -> Callable[[str, int], str]:
        """An XPOS that is no part of the analysis: the word's own, or the analysis's usual one."""
        own = {(word, analysis): tag for word, analysis, tag, _ in self._config["xpos"]}
        counts = Counter((analysis, tag) for (_, analysis), tag in own.items())
        usual = dict(pair for pair, _ in reversed(counts.most_common()))
        return lambda word, analysis: (
            own.get((normalise(word), analysis)) or usual.get(analysis, UNSET)
        )

    def lemmas(self, table: Table, own: WordList | None) -> Column:
        """For a table that has the analyses. A user's `own` lemmas come before the learned ones."""
        learned, tags = self._lemmatiser.lemma, self._cells[UPOS].tolist()
        if own is None:
            return _for_each_pair(table, learned)
        return _for_each_pair(table, lambda word, x: own.get(word, tags[x]) or learned(word, x))

    def column(self, table: Table, name: str) -> Column:
        """Any other of its `columns`, likewise."""
        if name == XPOS and self._config["xpos"]:
            return _for_each_pair(table, self._xpos)
        return self._cells[name][table.columns[ANALYSIS].ids]

    @cached_property
    def _cells(self) -> dict[str, Column]:
        return {name: from_values([[cell(tag, name) for tag in self.tagset]]) for name in COLUMNS}


def _for_each_pair(table: Table, value: Callable[[str, int], str]) -> Column:
    """The function is called once for each distinct word and analysis."""
    words, analyses = table.words, table.columns[ANALYSIS]
    count = len(analyses.names)
    codes = words.ids.astype(np.int64) * count + analyses.ids
    pairs, ids = distinct_codes(codes, len(words.names) * count)
    word_ids, analysis_ids = np.divmod(pairs, count)
    found = map(value, Column(word_ids, words.names).tolist(), analysis_ids.tolist())
    return from_values([list(found)])[ids]
