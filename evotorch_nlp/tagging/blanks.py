"""Problems with blank tokens that release 2 pickled name this module."""

from typing import Any

import numpy as np

from ..scoring.batch import Batch
from ..scoring.blanks import NOT_BLANK, BlankSymbols


class ClosedBatch(Batch):
    def _upgrade(self, state: dict[str, Any], gap: int) -> None:
        table, tags = state["whole"].table, state["tags"].numpy()
        Batch.__init__(self, table, gap, state["runtime"])
        places = np.arange(table.tokens) + gap * np.arange(1, len(table) + 1).repeat(table.lengths)
        own = np.where(table.blank, tags[places], NOT_BLANK).astype(np.int32)
        self.blanks = BlankSymbols(own)
