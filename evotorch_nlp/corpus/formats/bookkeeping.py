"""What the Penn historical treebanks write like a word, though it is none.

They have no `-NONE-`: an empty element stands right under its category, as in `(C 0)`. And a
tree carries its `ID`, the editors' notes in `CODE`, and sometimes `METADATA`.
"""

import re
from typing import Any

from ..tagsets import PENN, UNIVERSAL

LABELS = frozenset(["ID", "CODE"])
METADATA = "METADATA"

_ROOTS = ("", "TOP", "ROOT")
_NAMED_TRACE = re.compile(r"\*(?:[A-Za-z?]{1,8}\*)?[-=][0-9]+|\*[A-Za-z?]{1,8}\*")
_PHRASE = re.compile(r"C|W?H?(?:N|P|Q|X|V|C|I|ADJ|ADV|NUM)P|S|SBAR")
_LITERAL = re.compile(r"CD|NUM|CARD|SYM|LS|NFP|HYPH|PUNCT?|FW|NN\w*|NPR?S?|N|NOUN|PROPN|X|\W*")
_CITATION = re.compile(r"[,._].*[0-9]")


def is_in_comment(line: str, was_open: bool) -> tuple[bool, bool]:
    """Whether a line between trees is in a comment of CorpusSearch, and whether that goes on."""
    is_in = was_open or line.startswith(("/*", "/~*"))
    return is_in, is_in and not line.rstrip().endswith(("*/", "*~/"))


def is_no_word(tag: str, word: str, leaf: Any, tree: Any) -> bool:
    """Whether `(tag word)`, the `leaf` of an nltk tree, is bookkeeping or an empty element."""
    if tag == "ID":
        return bool(_CITATION.search(word)) or (leaf is tree[-1] and _has_id(tree))
    if tag == "CODE":
        return not word.isalnum() or _has_id(tree)
    category = re.split("(?<=.)[-=]", tag)[0]
    is_named = bool(_NAMED_TRACE.fullmatch(word))
    if not (is_named or word in ("0", "*")):
        return False
    if tree.label() in _ROOTS and any(leaf is child for child in tree):
        return False  # A flat tree has only tagged words, in whatever tag set.
    if _PHRASE.fullmatch(category):
        return True
    if _has_id(tree):
        return is_named or not _LITERAL.fullmatch(category)
    is_usual = category in PENN or category in UNIVERSAL or _LITERAL.fullmatch(category)
    return is_named and not is_usual


def _has_id(tree: Any) -> bool:
    """Whether an `ID` stands last, beside the sentence and not within it."""
    last = tree[-1]
    if not (isinstance(last, list) and last.label() == "ID" and len(last) == 1):  # type: ignore[attr-defined]
        return False
    first = tree[0]
    is_beside = tree.label() in _ROOTS and first is not last
    return bool(_CITATION.search(str(last[0]))) or (
        is_beside
        and isinstance(first, list)
        and (first.label() == "CODE" or any(isinstance(child, list) for child in first))  # type: ignore[attr-defined]
    )
