"""A word's analysis, which is its UPOS, XPOS and features as one tag, and the parts of that."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..corpus.treebank import UNSET, Row
from ..scoring.inheritance import extended
from ..scoring.window.part_scorer import NO_PART
from ..table.table import FEATS, UPOS, XPOS

ANALYSIS = "analysis"
"""The column that has them."""
HINT = "hint"
"""A column that may limit a word's analyses, by a UPOS, an XPOS or a whole analysis."""
COLUMNS = UPOS, XPOS, FEATS
"""What an analysis lists, between tabs."""
MOST_CLASSES = 256
"""With more pairs of UPOS and XPOS, an XPOS spells out features, and is looked up afterwards."""


def analysis_of(row: Row, has_xpos: bool) -> str:
    return "\t".join([row.upos, row.xpos if has_xpos else UNSET, row.feats])


def cell(analysis: str, column: str) -> str:
    return analysis.split("\t")[COLUMNS.index(column)]


def _parts(analysis: str) -> list[str]:
    """The class, which is the two tags, and then each feature with its value."""
    tags, _, feats = analysis.rpartition("\t")
    return [tags, *(dict.fromkeys(feats.split("|")) if feats != UNSET else ())]


def tabulate(analyses: Sequence[str], old: Sequence[str]) -> tuple[list[str], Tensor]:
    """The parts' names, after the `old` ones; and each analysis as a row of their numbers."""
    each = list(map(_parts, analyses))
    names = extended(old, (part for own in each for part in own))
    ids, width = {name: i for i, name in enumerate(names)}, max(map(len, each))
    rows = [[*map(ids.__getitem__, own), *[NO_PART] * (width - len(own))] for own in each]
    return names, torch.tensor(rows, dtype=torch.int32)
