"""Noun phrases for lists of terms, from a chunker's labels and the tags that it read."""

from collections.abc import Callable

import numpy as np

from ..table.arrays import Array, offsets_of
from ..table.table import CHUNK, UPOS, XPOS, Table

_NOUNS = ("NN", "NOUN", "PROPN")
_POSSESSIVE = "POS"


def noun_phrases(table: Table) -> tuple[Array, Array]:
    """`[M]` each: every phrase's first token, and the token after its last.

    A chunker cuts "my sister's phone" at the possessive, and here the parts are joined.
    """
    tag_column = XPOS if XPOS in table.columns else UPOS

    def tokens(column: str, is_wanted: Callable[[str], bool]) -> Array:
        own = table.column(column)
        return np.array([*map(is_wanted, own.names.tolist()), False])[own.ids]

    is_inside = tokens(CHUNK, lambda label: label[2:] == "NP")
    goes_on = table.ranks() > 0
    is_possessive = tokens(tag_column, _POSSESSIVE.__eq__) & np.roll(is_inside, 1) & goes_on
    is_inside |= is_possessive
    goes_on &= tokens(CHUNK, "I-NP".__eq__) | is_possessive | np.roll(is_possessive, 1)
    goes_on &= is_inside & np.roll(is_inside, 1)
    first = np.flatnonzero(is_inside & ~goes_on)
    end = np.flatnonzero(is_inside & ~np.roll(goes_on, -1)) + 1
    if not len(table.column(tag_column).names):
        return first, end
    nouns = offsets_of(tokens(tag_column, lambda tag: tag.startswith(_NOUNS)))
    has_noun = nouns[end] > nouns[first]
    return first[has_noun], end[has_noun]
