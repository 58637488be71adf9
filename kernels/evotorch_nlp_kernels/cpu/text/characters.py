"""Kinds of characters, and a table of the words that the tokenizer treats apart."""

from collections.abc import Iterable
from string import ascii_letters

import numpy as np

from ..jit import Array, inline

ABBREVIATION, FUSED, PREFIX = 1, 2, 4
STOP, COMMA, HYPHEN, SPACE = map(ord, ".,- ")
_SLOTS = 1 << 17
_FACTOR = 40_503


def code_points(text: str) -> Array:
    """The text as uint32, with a space after it, so that a kernel may look one place ahead."""
    return np.frombuffer((text + " ").encode("utf-32-le", "surrogatepass"), np.uint32)


def word_table(
    abbreviations: Iterable[str], fused: Iterable[str], prefixes: Iterable[str]
) -> Array:
    """Flags by the hash of a word's last ASCII letters. A false match costs only time."""
    table = np.zeros(_SLOTS, np.uint8)
    for flag, words in ((ABBREVIATION, abbreviations), (FUSED, fused), (PREFIX, prefixes)):
        for word in words:
            slot = 0
            for letter in word[len(word.rstrip(ascii_letters)) :].lower():
                slot = (slot * _FACTOR + ord(letter)) % _SLOTS
            table[slot] |= flag
    return table


@inline
def flags(codes: Array, start: int, end: int, table: Array) -> int:
    slot = 0
    for at in range(start, end):
        slot = (slot * _FACTOR + (codes[at] | 32)) & (_SLOTS - 1)
    return table[slot]


@inline
def letters_before(codes: Array, end: int) -> int:
    """The start of the ASCII letters that end here."""
    while end > 0 and is_letter(codes[end - 1]):
        end -= 1
    return end


@inline
def is_letter(code: int) -> bool:
    return ord("a") <= (code | 32) <= ord("z")


@inline
def is_digit(code: int) -> bool:
    return ord("0") <= code <= ord("9")


@inline
def is_space(code: int) -> bool:
    """As `str.isspace` has it."""
    if code < 0x85:
        return code <= 32 and (code >= 28 or 9 <= code <= 13)
    if code < 0x2000:
        return code in (0x85, 0xA0, 0x1680)
    return code <= 0x200A or code in (0x2028, 0x2029, 0x202F, 0x205F, 0x3000)


@inline
def is_opener(code: int) -> bool:
    return code in (ord('"'), ord("("), ord("“"), ord("["))


@inline
def is_closer(code: int) -> bool:
    return code in (ord('"'), ord(")"), ord("”"), ord("]"))


@inline
def is_stop(code: int) -> bool:
    return code in (ord("."), ord("!"), ord("?"))
