"""What the BiLSTM reads of each word: its spelling, and the parts of its analysis."""

from collections.abc import Iterable, Sequence

import numpy as np
from torch import Tensor

from ..corpus.treebank import UNSET
from ..runtime.choice import Runtime
from ..scoring.inheritance import extended
from ..scoring.recurrent.features import word_rows
from ..table.arrays import Array
from ..table.columns import Column

MOST_PARTS = 12
"""The sum of so many embeddings and a word's three still fits in 16 bits."""


def _parts(analysis: str) -> list[str]:
    upos, xpos, feats = analysis.split("\t")
    features = feats.split("|") if feats != UNSET else []
    return [f"upos\t{upos}", f"xpos\t{xpos}", *features][:MOST_PARTS]


def input_names(analyses: Iterable[str], old: Sequence[str]) -> list[str]:
    """The parts that get an embedding, after the `old` ones."""
    return extended(old, (part for analysis in analyses for part in _parts(analysis)))


class WordInputs:
    """The embeddings' rows are two fixed ones, those of the `known` keys, and those of `names`."""

    def __init__(self, known: Tensor, names: Sequence[str]) -> None:
        self._known = known
        self._ids = {name: row for row, name in enumerate(names, 2 + len(known))}
        self._seen: dict[str, Array] = {}

    def _part_rows(self, analysis: str) -> Array:
        if analysis not in self._seen:
            rows = list(filter(None, map(self._ids.get, _parts(analysis))))
            self._seen[analysis] = np.array(rows + [0] * (MOST_PARTS - len(rows)), np.int32)
        return self._seen[analysis]

    def rows(self, words: Column, analyses: Column, runtime: Runtime) -> Array:
        """`[W, F]` int32, with row 0 for no feature."""
        used = analyses.in_use()
        parts = np.array(list(map(self._part_rows, used.names.tolist()))).reshape(-1, MOST_PARTS)
        parts = parts[:, : max(1, int(parts.any(0).sum()))].astype(np.int32, copy=False)
        return np.column_stack([word_rows(words, self._known, runtime), parts[used.ids]])
