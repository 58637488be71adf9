"""A table as the sentences that are parsed: with no blank token, and with long ones in parts."""

from collections.abc import Sequence

import numpy as np

from ..corpus.treebank import UNSET
from ..morphology.analyses import ANALYSIS
from ..table.arrays import Array
from ..table.table import Table

MOST_WORDS = 250
"""A longer sentence is parsed in parts, since the work grows with the square of the length."""
BLANK_RELATION = "dep"
"""Every model has it."""
_PART_RELATION = "parataxis"


def _cuts(table: Table) -> Array:
    """The offsets of the parts. A part ends with punctuation, if its second half has any."""
    too_long = np.flatnonzero(table.lengths > MOST_WORDS)
    if not len(too_long):
        return table.offsets
    analyses, words = table.columns[ANALYSIS], table.words
    is_stop = np.array([x.startswith(("PUNCT\t", f"{UNSET}\t")) for x in analyses.names.tolist()])
    is_sign = np.array([not any(map(str.isalnum, word)) for word in words.names.tolist()])
    may_end, cuts = is_stop[analyses.ids] & is_sign[words.ids], []
    for at, end in zip(table.offsets[too_long], table.offsets[too_long + 1], strict=True):
        while end - at > MOST_WORDS:
            at += MOST_WORDS - may_end[at + MOST_WORDS // 2 : at + MOST_WORDS][::-1].argmax()
            cuts.append(at)
    return np.sort(np.append(table.offsets, cuts))


def warnings_for(table: Table) -> list[str | None]:
    """What to say of each sentence."""
    return [
        f"a sentence of {length:,} words is over the limit of {MOST_WORDS}, so it was parsed in "
        "parts, which hang from the first part's root"
        if length > MOST_WORDS
        else None
        for length in table.without_blanks().lengths.tolist()
    ]


class Parts:
    def __init__(self, table: Table) -> None:
        self._whole, self._words = table, table.without_blanks()
        self.table = Table(self._words.columns, _cuts(self._words), None, {})
        """A sentence for each part."""
        self.is_whole = table.blank is None and len(self.table) == len(table)

    def spread(self, values: Array, blank: float) -> Array:
        """A value for each token, from one for each word."""
        if self._whole.blank is None:
            return values
        found = np.full(self._whole.tokens, blank, values.dtype)
        found[~self._whole.blank] = values
        return found

    def owners(self) -> Array:
        """For each part that has words, its sentence."""
        return self._words.offsets.searchsorted(self.table.offsets[:-1], "right") - 1

    def joined(self, heads: Array, relations: Array, names: Sequence[str]) -> tuple[Array, Array]:
        """Each token's head and relation, from those of the parts' words. Its root's is -1 if the
        sentence is all blank.

        A blank token hangs from the word before it, and a sentence's first ones from its root.
        """
        if self.is_whole:
            return heads, relations
        whole, parts = self._whole, self.table
        tokens = np.arange(whole.tokens)
        words = tokens if whole.blank is None else tokens[~whole.blank]
        firsts = whole.offsets[:-1].repeat(whole.lengths)
        above = words[parts.offsets[:-1].repeat(parts.lengths) + heads - 1]
        above, tops = self.spread(np.where(heads > 0, above, -1), -1), words[heads == 0]
        roots = firsts.copy()
        roots[firsts[tops][::-1]] = tops[::-1]
        roots, blank = roots[firsts], names.index(BLANK_RELATION)
        relations = self.spread(relations, blank)
        relations[tops[tops != roots[tops]]] = (
            names.index(_PART_RELATION) if _PART_RELATION in names else blank
        )
        if whole.blank is not None:
            before = np.maximum.accumulate(np.where(whole.blank, -1, tokens))
            above = np.where(whole.blank & (before >= firsts), before, above)
            relations[whole.blank & (tokens == roots)] = -1
        above = np.where(above < 0, roots, above)
        return np.where(tokens == roots, 0, above - firsts + 1), relations
