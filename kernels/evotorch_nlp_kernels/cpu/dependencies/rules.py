"""Which words of a tree break a rule. Word `i` is the head `i + 1`, and head 0 is the root."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, helper, inline, kernel, spread

TAG_BITS = 5
"""A word's traits are its tag, in so many bits, and then the flags that it has."""
TAG = (1 << TAG_BITS) - 1
NEGATION, POSSESSIVE, NOT_NOMINAL, CLAUSE, BARRED = (1 << TAG_BITS + bit for bit in range(5))
"""NEGATION is a flag of the dependent, and the next three are flags of its head."""
COUNT_BITS = 16
SUBJECT, OBJECT, PREDICATE = (1 << COUNT_BITS * field for field in range(3))
_FIELD = (1 << COUNT_BITS) - 1


class Rules(NamedTuple):
    """Tables for R relations, as arrays or as tensors."""

    own_tags: Any
    """[R, 32] bool: a word with this tag may not have the relation."""
    head_tags: Any
    """[R, 32] bool: its head may not have this tag."""
    follows: Any
    """[R] bool: the word must follow its head."""
    under: Any
    """[R of the head, R] int64: 0, or BARRED with the flags of which any one excuses the word."""
    counted: Any
    """[R] int64: what the word adds to its head's counts. A head has one SUBJECT and one OBJECT at
    most, and is a CLAUSE if anything marks it as a PREDICATE."""
    projective: Any
    """[R] bool: the arc spans only its head's descendants, and no arc leaves past its word."""


@helper
def unrooted(heads: Array, length: int, walks: Array, marks: Array) -> int:
    """Mark the words on a cycle, and the roots if there are several. Returns their number."""
    roots = count = 0
    for word in range(length):
        walks[word], marks[word] = -1, 0
        roots += heads[word] == 0
    for start in range(length):
        if roots > 1 and heads[start] == 0:
            marks[start], count = 1, count + 1
        at = start
        while at >= 0 and walks[at] < 0:
            walks[at], at = start, heads[at] - 1
        if at >= 0 and walks[at] == start:
            while not marks[at]:
                marks[at], count, at = 1, count + 1, heads[at] - 1
    return count


@inline
def _is_crossed(heads: Array, length: int, word: int) -> bool:
    top = heads[word] - 1
    low, high = min(word, top), max(word, top)
    if high - low < 2:
        return False
    for inner in range(low + 1, high):
        at = heads[inner] - 1
        if at < low or at > high:
            if (at > word) == (word > top):
                return True
            while at >= 0 and at != top:
                at = heads[at] - 1
            if at < 0:
                return True
    for outer in range(word + 1 if word > top else 0, length if word > top else word):
        if low < heads[outer] - 1 < high:
            return True
    return False


@helper
def mark_faults(
    rules: Rules, traits: Array, length: int, heads: Array, names: Array, work: Array, marks: Array
) -> int:
    """Mark the words that break a rule, and count them. The count is negative for no tree."""
    count = unrooted(heads, length, work, marks)
    if count:
        return -count
    work[: length + 1] = 0
    for word in range(length):
        work[heads[word]] += rules.counted[names[word]]
    for word in range(length):
        name, top = names[word], heads[word] - 1
        is_fault = rules.own_tags[name, traits[word] & TAG]
        if top >= 0:
            counts = work[top + 1]
            flags = traits[word] & NEGATION | traits[top] & (POSSESSIVE | NOT_NOMINAL)
            flags |= CLAUSE if counts >= PREDICATE else 0
            barred = rules.under[names[top], name]
            is_fault |= barred != 0 and not barred & flags
            is_fault |= rules.head_tags[name, traits[top] & TAG]
            is_fault |= rules.follows[name] and top > word
            is_fault |= rules.counted[name] & SUBJECT != 0 and counts & _FIELD > 1
            is_fault |= rules.counted[name] & OBJECT != 0 and counts >> COUNT_BITS & _FIELD > 1
            if rules.projective[name] and not is_fault:
                is_fault = _is_crossed(heads, length, word)
        marks[word] = is_fault
        count += is_fault
    return count


@kernel
def _faults(
    rules: Rules,
    traits: Array,
    lengths: Array,
    heads: Array,
    names: Array,
    first: int,
    last: int,
    work: Array,
    marks: Array,
    is_tree: Array,
) -> None:
    for item in range(first, last):
        row, one = divmod(item, heads.shape[1])
        own, named, marked = heads[row, one], names[row, one], marks[row, one]
        count = mark_faults(rules, traits[row], lengths[row], own, named, work, marked)
        is_tree[row, one] = count >= 0


def faults(
    rules: Rules, traits: Array, lengths: Array, heads: Array, names: Array, threads: int
) -> tuple[Array, Array]:
    """The marks `[B, P, L]` of P individuals for each sentence, and which of them are trees."""
    marks, is_tree = np.zeros(heads.shape, np.bool_), np.empty(heads.shape[:2], np.bool_)

    def work(first: int, last: int) -> None:
        space = np.empty(heads.shape[2] + 1, np.int64)
        _faults(rules, traits, lengths, heads, names, first, last, space, marks, is_tree)

    spread(work, is_tree.size, 4000, threads)
    return marks, is_tree
