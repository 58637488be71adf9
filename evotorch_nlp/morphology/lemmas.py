"""Lemmas by edit rules, which are chosen by a word, or else by its ending, and its analysis."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from functools import cached_property, lru_cache
from typing import NamedTuple

from ..scoring.spelling import normalise

Entry = tuple[str, int, str, int]
"""A word of the training data, its analysis, a value that it had under that, and how often."""

LONGEST_ENDING = 7
_DOUBT = 2
"""A context passes on this share of its vote, against one share for each word that it has seen."""
_LEAST_WEIGHT = 0.002
_KNOWN_GAIN = 30
"""A vote counts so many times for a lemma that the training data has."""
_KEPT, _LOWER, _CAPITAL = range(3)
_LEAST_STEM = 3
"""A rule changes a word's start only if so many letters stay, since "was" is no "w" and "as"."""


class EditRule(NamedTuple):
    """Change the case, then replace the word's start and its end."""

    case: int
    old_start: str
    new_start: str
    old_end: str
    new_end: str

    @classmethod
    def of(cls, word: str, lemma: str) -> "EditRule":
        case = _KEPT
        if word[:1] != lemma[:1] or (word[1:].isupper() and not lemma[1:].isupper()):
            case = _LOWER if lemma == lemma.lower() else _CAPITAL if lemma.istitle() else _KEPT
        word = _cased(word, case)
        shared = _shared(word, lemma)
        if shared < _LEAST_STEM <= min(len(word), len(lemma)) and len(word) < 100:
            at, other, size = SequenceMatcher(None, word, lemma, False).find_longest_match()
            if size >= _LEAST_STEM:
                return cls(case, word[:at], lemma[:other], word[at + size :], lemma[other + size :])
        return cls(case, "", "", word[shared:], lemma[shared:])

    def applied(self, word: str) -> str | None:
        """None if the rule does not fit the word."""
        word = _cased(word, self.case)
        has_stem = len(word) > len(self.old_start) + len(self.old_end)
        if not (has_stem and word.startswith(self.old_start) and word.endswith(self.old_end)):
            return None
        stem = word[len(self.old_start) : len(word) - len(self.old_end)]
        return self.new_start + stem + self.new_end


_SAME = EditRule(_KEPT, "", "", "", "")
_LAST_LETTER = "\U0010ffff"
_FEW_WORDS = 30
"""Up to so many are counted before a Counter would have been made."""

Votes = Iterable[tuple[int, int]]
"""Rules by their numbers, each with the count of the words that follow it."""


def _shared(first: str, second: str) -> int:
    """The length of their common start."""
    size = 0
    for one, other in zip(first, second, strict=False):
        if one != other:
            break
        size += 1
    return size


def _cased(word: str, case: int) -> str:
    return word.lower() if case == _LOWER else word.capitalize() if case == _CAPITAL else word


def entries_of(seen: Iterable[tuple[str, int, str]]) -> list[Entry]:
    """Each word and analysis with its commonest value."""
    best: dict[tuple[str, int], Entry] = {}
    for (word, analysis, value), count in Counter(seen).most_common():
        best.setdefault((word, analysis), (word, analysis, value, count))
    return sorted(best.values())


def _counted(rules: list[int]) -> Votes:
    if len(rules) > _FEW_WORDS:
        return list(Counter(rules).items())
    return [(rule, rules.count(rule)) for rule in dict.fromkeys(rules)]


class _Group:
    """Words of one kind, sorted by their small letters backwards, so that endings lie together."""

    def __init__(self) -> None:
        self.backwards: list[str] = []
        self.rules: list[int] = []
        self._votes: dict[str, Votes] = {}

    def longest_ending(self, backwards: str) -> int:
        """The most letters at its end that a word shares with one of these."""
        at = bisect_left(self.backwards, backwards)
        return max(_shared(backwards, near) for near in self.backwards[max(at - 1, 0) : at + 1])

    def votes(self, ending: str) -> Votes:
        """Those of the words with an ending, which is given backwards."""
        if (found := self._votes.get(ending)) is None:
            first = bisect_left(self.backwards, ending)
            rules = self.rules[first : bisect_left(self.backwards, ending + _LAST_LETTER, first)]
            found = self._votes[ending] = _counted(rules)
        return found


class Lemmatiser:
    """`classes` has each analysis's part of speech, which stands in for it where data is short."""

    def __init__(self, entries: Sequence[Entry], classes: Sequence[str]) -> None:
        self._entries, self._classes = entries, classes
        self.lemma = lru_cache(1 << 17)(self._lemma)

    @cached_property
    def _known(self) -> dict[tuple[str, int | str], str]:
        known: dict[tuple[str, int | str], str] = {}
        for word, analysis, lemma, _ in sorted(self._entries, key=lambda entry: entry[3]):
            known[word, analysis] = known[word, self._classes[analysis]] = lemma
        return known

    @cached_property
    def _lemmas(self) -> set[tuple[str, str]]:
        return {(lemma, self._classes[analysis]) for _, analysis, lemma, _ in self._entries}

    @cached_property
    def _groups(self) -> tuple[dict[tuple[int | str, bool], _Group], list[EditRule]]:
        """The words of each analysis and class, with a capital or without; and all their rules."""
        groups, numbers = defaultdict[tuple[int | str, bool], _Group](_Group), {_SAME: 0}
        keys = [entry[0].lower()[::-1] for entry in self._entries]
        for at in sorted(range(len(keys)), key=keys.__getitem__):
            word, analysis, lemma, _ = self._entries[at]
            is_same = word == lemma
            rule = 0 if is_same else numbers.setdefault(EditRule.of(word, lemma), len(numbers))
            for kind in analysis, self._classes[analysis]:
                group = groups[kind, word[:1].isupper()]
                group.backwards.append(keys[at])
                group.rules.append(rule)
        return dict(groups), list(numbers)

    def _contexts(self, word: str, analysis: int) -> Iterator[Votes]:
        """The rules of the words that are like this one, the most telling first."""
        groups, is_capital = self._groups[0], word[:1].isupper()
        if of_class := groups.get((self._classes[analysis], is_capital)):
            backwards, own = word.lower()[::-1][:LONGEST_ENDING], groups.get((analysis, is_capital))
            for size in range(of_class.longest_ending(backwards), -1, -1):
                if own:
                    yield own.votes(backwards[:size])
                yield of_class.votes(backwards[:size])

    def _lemma(self, given: str, analysis: int) -> str:
        word, tag = normalise(given), self._classes[analysis]
        for spelling in word, word.lower():
            if lemma := self._known.get((spelling, analysis)) or self._known.get((spelling, tag)):
                return lemma
        return self._guess(word, analysis)

    def _guess(self, word: str, analysis: int) -> str:
        """The contexts vote, each less than the one before. A lemma that is known counts more."""
        (groups, rules), tag = self._groups, self._classes[analysis]
        # If no word of its kind had a capital, the rules of the others apply.
        if (tag, True) not in groups and (tag, False) in groups:
            word = word.lower()
        lemmas: dict[int, str | None] = {}
        shares, weight = defaultdict[str, float](float), 1.0
        for votes in self._contexts(word, analysis):
            total = _DOUBT
            for rule, count in votes:
                if rule not in lemmas:
                    lemmas[rule] = rules[rule].applied(word)
                if lemmas[rule]:
                    total += count
            for rule, count in votes:
                if lemma := lemmas[rule]:
                    shares[lemma] += weight * count / total
            weight *= _DOUBT / total
            if weight < _LEAST_WEIGHT:
                break
        for lemma in shares:
            shares[lemma] *= _KNOWN_GAIN if (lemma, tag) in self._lemmas else 1
        return max(shares, key=shares.__getitem__, default=word)
