"""The analyser: a tagger whose tags are whole analyses, with the columns that follow from them.

An analyser may have a tagger for XPOS. It then chooses only among the analyses with that tag.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import torch

from ..corpus.treebank import UNSET
from ..runtime.transfers import upload_together
from ..scoring.kinds import scorer_shapes
from ..scoring.spelling import normalise
from ..scoring.window.part_scorer import tag_pairs
from ..shapes import ANY, Shapes, are_strings, is_whole, require
from ..storage import Config, Tensors, locate
from ..table.arrays import distinct_codes
from ..table.columns import Column
from ..table.lists import from_values
from ..table.table import LEMMA, UPOS, XPOS, Table
from ..tagging.constraints import Constraints, emoji_among
from ..tagging.core import TaggerCore
from ..tagging.model import TagModel
from ..tagging.searching import TagSpace
from ..tagging.shapes import lexicon_shapes
from ..task import Call
from .analyses import ANALYSIS, COLUMNS, HINT, cell
from .lemmas import Lemmatiser
from .word_list import WordList

ENGLISH_TAGGER = "en-xpos"
ENCODER_WORDS = 1 << 13
"""The tokens that an encoder reads at a time, for an analyser and a parser alike."""
MOST_ANALYSES = 4000
"""The tables of their pairs take 200 MB then."""


def _shapes(shapes: Shapes) -> None:
    count = shapes.names("tagset")
    has_cells = all(tag.count("\t") == len(COLUMNS) - 1 for tag in shapes.config["tagset"])
    require(has_cells and count <= MOST_ANALYSES, "its tags are no analyses")
    shapes.setting("fitness", lambda name: name == "learned")
    shapes.setting("columns", lambda x: are_strings(x) and {*x} <= {LEMMA, *COLUMNS})
    lexicon_shapes(shapes.section("lexicon"), count)
    scorer_shapes(shapes, count)
    if shapes.config["scorer"] == "parts":
        (count,) = shapes.section("scorer").tensor("bias", torch.int32, ANY)
        require(shapes.names("parts") == count, "its parts are not those of its network")
    shapes.setting("tagger", lambda name: name == ENGLISH_TAGGER, optional=True)
    if "tagger" in shapes.tensor_names():
        TaggerCore._check_held(shapes, "tagger")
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
    _tag_column = HINT

    @staticmethod
    def _assemble(config: Config, tensors: Tensors, device: torch.device) -> TagModel:
        tensors = {name: tensor for name, tensor in tensors.items() if name != "tagger"}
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
    def _tagger(self) -> TaggerCore | None:
        if name := self._config.get("tagger"):
            return TaggerCore._open(locate(name).read_bytes(), name, *self._asked)
        data = self._tensors["tagger"].numpy().tobytes() if "tagger" in self._tensors else None
        return TaggerCore._open(data, self._source, *self._asked) if data else None

    @cached_property
    def _blank_tag(self) -> int:
        hint = self._tagger.tagset[self._tagger._blank_tag] if self._tagger else ""
        return int(self._annotate(self._table([[("-", hint)]])).columns[ANALYSIS].ids[0])

    @cached_property
    def hints(self) -> dict[str, list[int]]:
        """The analyses that each hint allows. A name that is both kinds of tag allows both's."""
        found = defaultdict[str, list[int]](list)
        for number, tag in enumerate(self.tagset):
            for name in {tag, cell(tag, UPOS), cell(tag, XPOS)} - {UNSET}:
                found[name].append(number)
        return dict(found)

    def _group_size(self, call: Call[TagModel], has_starts: bool) -> int:
        return ENCODER_WORDS if self._has_encoder else super()._group_size(call, has_starts)

    def _space(self, call: Call[TagModel], table: Table) -> TagSpace:
        space, hints = super()._space(call, table), table.column(HINT).in_use()
        if not len(hints.names):
            return space
        rows = (hints.ids + 1).astype(np.int32)
        masks = np.zeros((2 + len(hints.names), len(self._tag_ids)), np.bool_)
        for row, name in zip(masks[:-1], ["", *hints.names.tolist()], strict=True):
            row[self.hints.get(name, slice(None))] = True
        masks[-1, self._emoji_tag if self._is_english else 0] = True
        if self._is_english:  # Unless its hint rules that out, an emoji has the one analysis.
            emoji = emoji_among(table.words)
            rows[emoji[masks[rows[emoji], self._emoji_tag]]] = len(masks) - 1
        is_word = slice(None) if table.blank is None else ~table.blank
        own = space.batch.positions[is_word], masks, rows[is_word]
        space.constraints = Constraints(*upload_together(own, call.runtime.device))
        return space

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

    def _lemmas(self, own: WordList | None, words: list[str], analyses: list[int]) -> list[str]:
        learned = self._lemmatiser.lemmas(words, analyses)
        if own is None:
            return learned
        tags, each = self._cells[UPOS].tolist(), zip(words, analyses, learned, strict=True)
        return [own.get(word, tags[analysis]) or lemma for word, analysis, lemma in each]

    def column(self, table: Table, name: str, lemmas: WordList | None = None) -> Column:
        """One of its `columns`, for a table that has the analyses. A user's `lemmas` come first."""
        if name == LEMMA:
            return _for_each_pair(table, partial(self._lemmas, lemmas))
        if name == XPOS and self._config["xpos"]:
            return _for_each_pair(table, lambda *pairs: list(map(self._xpos, *pairs)))
        return self._cells[name][table.columns[ANALYSIS].ids]

    @cached_property
    def _cells(self) -> dict[str, Column]:
        return {name: from_values([[cell(tag, name) for tag in self.tagset]]) for name in COLUMNS}


def _for_each_pair(table: Table, values: Callable[[list[str], list[int]], list[str]]) -> Column:
    """The function is given each distinct pair of a word and an analysis once."""
    words, analyses = table.words, table.columns[ANALYSIS]
    count = len(analyses.names)
    codes = words.ids.astype(np.int64) * count + analyses.ids
    pairs, ids = distinct_codes(codes, len(words.names) * count)
    word_ids, analysis_ids = np.divmod(pairs, count)
    found = values(Column(word_ids, words.names).tolist(), analysis_ids.tolist())
    return from_values([found])[ids]
