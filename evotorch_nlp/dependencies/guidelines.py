"""What the guidelines of Universal Dependencies ask of a tree, as rules with names.

A model keeps the names of those that its treebank obeys. A relation's subtype does not count.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from evotorch_nlp_kernels.cpu.dependencies.rules import (
    BARRED,
    CLAUSE,
    NEGATION,
    NOT_NOMINAL,
    OBJECT,
    POSSESSIVE,
    PREDICATE,
    SUBJECT,
    TAG,
    Rules,
)

from ..corpus.tagsets import UNIVERSAL
from ..table.arrays import Array

_TAGS = sorted(UNIVERSAL)
"""Any other tag has the id TAG, and fits every relation."""
_NOMINAL = "NOUN", "PROPN", "PRON"
_REPAIRS = "goeswith reparandum conj punct"
"""What may depend on nearly any function word."""
SPLIT_WORDS = "no split words"
"""UD gives the rest of a wrongly split word no lemma, and a pipeline gives each word one."""


def traits_of(analysis: str) -> int:
    """What the rules ask of a word with this UPOS, XPOS and features, which tabs divide."""
    upos, _, feats = analysis.split("\t")
    values = {name: value for name, _, value in (x.partition("=") for x in feats.split("|"))}
    acts_as = values.get("ExtPos", upos)
    traits = _TAGS.index(acts_as) if acts_as in UNIVERSAL else TAG
    traits |= NEGATION * (values.get("Polarity") == "Neg" and upos in ("PART", "ADV"))
    return (
        traits | POSSESSIVE * (values.get("Poss") == "Yes") | NOT_NOMINAL * (upos not in _NOMINAL)
    )


class Relations:
    def __init__(self, names: Sequence[str]) -> None:
        self._bases = [name.partition(":")[0] for name in names]
        self.is_outer = np.array([name.endswith(":outer") for name in names])

    def __call__(self, wanted: str) -> Array:
        """`[R]` bool: those that are listed, between spaces."""
        return np.array([base in wanted.split() for base in self._bases])


class Guideline(NamedTuple):
    relations: str
    """Those that it is about."""
    enter: Callable[[Rules, Array, Relations], None]
    """Writes it into the tables, given a mask of its relations."""


def _tags(listed: str, are_fit: bool = False) -> Array:
    is_misfit = [(tag in listed.split()) != are_fit for tag in _TAGS]
    return np.pad(is_misfit, (0, TAG + 1 - len(_TAGS)))


def _tag_rule(relation: str, listed: str, are_fit: bool) -> Guideline:
    def enter(rules: Rules, own: Array, among: Relations) -> None:
        rules.own_tags[own] |= _tags(listed, are_fit)

    return Guideline(relation, enter)


def _leaf(relations: str, allowed: str, if_possessive: str = "") -> Guideline:
    """A function word has few dependents. A negation may be one, except under punctuation."""

    def enter(rules: Rules, own: Array, among: Relations) -> None:
        excuses = NEGATION * among("advmod") * (relations != "punct")
        rules.under[own] |= ~among(allowed) * (BARRED | excuses | POSSESSIVE * among(if_possessive))

    return Guideline(relations, enter)


def _punctuation(rules: Rules, own: Array, among: Relations) -> None:
    rules.own_tags[own] |= _tags("PUNCT", are_fit=True)
    rules.own_tags[~among("punct root")] |= _tags("PUNCT")


def _no_fixed_names(rules: Rules, own: Array, among: Relations) -> None:
    rules.own_tags[own] |= _tags("PROPN")
    rules.head_tags[own] |= _tags("PROPN")


def _follows(rules: Rules, own: Array, among: Relations) -> None:
    rules.follows[own] = True


def _one_subject(rules: Rules, own: Array, among: Relations) -> None:
    rules.counted[own & ~among.is_outer] |= SUBJECT


def _one_object(rules: Rules, own: Array, among: Relations) -> None:
    rules.counted[own] |= OBJECT


def _obliques(rules: Rules, own: Array, among: Relations) -> None:
    """A nominal that is no predicate takes nmod, and not obl."""
    arguments = among("nsubj obj iobj obl vocative dislocated expl nmod")
    rules.under[np.ix_(arguments, own)] |= BARRED | NOT_NOMINAL | CLAUSE
    rules.counted[among("cop nsubj csubj")] |= PREDICATE


def _projective(rules: Rules, own: Array, among: Relations) -> None:
    rules.projective[own] = True


def _never(rules: Rules, own: Array, among: Relations) -> None:
    rules.own_tags[own] = True


_FITTING = {
    "det": "DET PRON",
    "nummod": "NUM NOUN SYM",
    "advmod": "ADV ADJ CCONJ DET PART SYM",
    "expl": "PRON DET PART",
    "aux": "AUX",
    "cop": "AUX PRON DET SYM",
}
_MISFITTING = {
    "case": "PROPN ADJ PRON DET NUM AUX",
    "mark": "NOUN PROPN ADJ PRON DET NUM AUX INTJ",
    "cc": "NOUN PROPN ADJ PRON DET NUM VERB AUX INTJ",
}
_OF_DETERMINERS = "det case advmod obl clf flat compound discourse parataxis"
GUIDELINES = {
    "one subject": Guideline("nsubj csubj", _one_subject),
    "one object": Guideline("obj", _one_object),
    **{f"tags of {name}": _tag_rule(name, tags, True) for name, tags in _FITTING.items()},
    **{f"tags of {name}": _tag_rule(name, tags, False) for name, tags in _MISFITTING.items()},
    "tags of punct": Guideline("punct", _punctuation),
    "tags of fixed": Guideline("fixed", _no_fixed_names),
    **{
        f"{x} follows": Guideline(x, _follows)
        for x in ("conj", "fixed", "flat", "goeswith", "appos")
    },
    "under case and mark": _leaf("case mark", f"{_REPAIRS} fixed cc advmod obl"),
    "under aux and cop": _leaf("aux cop", f"{_REPAIRS} fixed cc"),
    "under det": _leaf("det", f"{_REPAIRS} fixed cc {_OF_DETERMINERS}", "appos acl nmod"),
    "under clf": _leaf("clf", f"{_REPAIRS} fixed cc advmod obl"),
    "under cc": _leaf("cc", f"{_REPAIRS} fixed"),
    "under fixed": _leaf("fixed", _REPAIRS),
    "under goeswith": _leaf("goeswith", ""),
    "under punct": _leaf("punct", "punct"),
    "obl under predicates": Guideline("obl", _obliques),
    "punct is projective": Guideline("punct", _projective),
    SPLIT_WORDS: Guideline("goeswith", _never),
}


def tabulated(names: Iterable[str], relations: Sequence[str]) -> Rules:
    """The tables of some rules, as arrays."""
    count, among = len(relations), Relations(relations)
    tags, flags = np.zeros((2, count, TAG + 1), np.bool_), np.zeros((2, count), np.bool_)
    under, counted = np.zeros((count, count), np.int64), np.zeros(count, np.int64)
    rules = Rules(tags[0], tags[1], flags[0], under, counted, flags[1])
    for rule in map(GUIDELINES.__getitem__, names):
        rule.enter(rules, among(rule.relations), among)
    return rules
