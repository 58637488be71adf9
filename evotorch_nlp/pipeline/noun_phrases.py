"""Noun phrases for lists of terms, from a tree, or else from a chunker's labels."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from ..table.arrays import Array, offsets_of
from ..table.table import CHUNK, DEPREL, HEAD, UPOS, XPOS, Table
from .models import Models

_NOUNS = ("NN", "NOUN", "PROPN")
_POSSESSIVE = "POS"
_MODIFIERS = "det amod compound nummod flat fixed goeswith clf".split()  # noqa: SIM905
"""The relations that join a word to its noun's phrase."""
_UNDER_MODIFIERS = "advmod case cc conj punct".split()  # noqa: SIM905
"""Those that join a word to a modifier, as in "very old and worn" or "sister's"."""
_POSSESSOR = "nmod:poss"


def _tokens(table: Table, column: str, is_wanted: Callable[[str], bool]) -> Array:
    own = table.column(column)
    return np.array([*map(is_wanted, own.names.tolist()), False])[own.ids]


def noun_phrases(table: Table, models: Models) -> tuple[Array, Array]:
    """`[M]` each: every phrase's first token, and the token after its last."""
    tags = [name for name in (UPOS, XPOS) if name in models.columns][:1]
    if HEAD in models.columns and tags:
        return _from_tree(models.annotate(table, [*tags, HEAD, DEPREL], None), tags[0])
    if CHUNK in models.columns:
        return _from_chunks(models.annotate(table, [CHUNK], None))
    raise ValueError(
        f"noun phrases need tags and the column head, and this pipeline has only "
        f"{', '.join(models.columns)}: load en, en-large or pt"
    )


def _from_tree(table: Table, tag_column: str) -> tuple[Array, Array]:
    """A noun with its modifiers and its possessor. Prepositional phrases and clauses stay out."""
    place, heads = np.arange(table.tokens), table.columns[HEAD]
    above = np.where(heads > 0, place - table.ranks() + heads - 1, place)

    def having(relations: Collection[str]) -> Array:
        return _tokens(table, DEPREL, lambda name: name.partition(":")[0] in relations)

    joins = having(_MODIFIERS) | _tokens(table, DEPREL, _POSSESSOR.__eq__)
    may_join = having(_UNDER_MODIFIERS)
    while (more := may_join & joins[above] & ~joins).any():
        joins |= more
    tops = np.where(joins, above, place)
    while ((higher := tops[tops]) != tops).any():
        tops = higher
    first, last, members = place.copy(), place.copy(), place[~having(["punct"])]
    np.minimum.at(first, tops[members], members)
    np.maximum.at(last, tops[members], members)
    nouns = place[(tops == place) & _tokens(table, tag_column, lambda tag: tag.startswith(_NOUNS))]
    nouns = nouns[np.lexsort((-last[nouns], first[nouns]))]
    first, end = first[nouns], last[nouns] + 1
    is_outer = first >= np.maximum.accumulate(np.append(0, end))[:-1]
    return first[is_outer], end[is_outer]


def _from_chunks(table: Table) -> tuple[Array, Array]:
    """A chunker cuts "my sister's phone" at the possessive, and here the parts are joined."""
    tag_column, tokens = XPOS if XPOS in table.columns else UPOS, partial(_tokens, table)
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
