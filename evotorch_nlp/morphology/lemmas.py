"""Lemmas by edit rules, which are chosen by a word, or else by its ending, and its analysis."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from functools import cache, cached_property, lru_cache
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
        word, shared = _cased(word, case), 0
        while shared < min(len(word), len(lemma)) and word[shared] == lemma[shared]:
            shared += 1
        if shared < _LEAST_STEM and len(word) < 100:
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


_NO_RULES = Counter[EditRule]()
_LAST_LETTER = "\U0010ffff"


def _cased(word: str, case: int) -> str:
    return word.lower() if case == _LOWER else word.capitalize() if case == _CAPITAL else word


def entries_of(seen: Iterable[tuple[str, int, str]]) -> list[Entry]:
    """Each word and analysis with its commonest value."""
    best: dict[tuple[str, int], Entry] = {}
    for (word, analysis, value), count in Counter(seen).most_common():
        best.setdefault((word, analysis), (word, analysis, value, count))
    return sorted(best.values())


class Lemmatiser:
    """`classes` has each analysis's part of speech, which stands in for it where data is short."""

    def __init__(self, entries: Sequence[Entry], classes: Sequence[str]) -> None:
        self._entries, self._classes = entries, classes
        self._counts: dict[tuple[int | str, bool, int, int], Counter[EditRule]] = {}
        self._rule_of = cache(EditRule.of)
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
    def _groups(self) -> dict[tuple[int | str, bool], list[tuple[str, str, str]]]:
        """The words of each analysis and of each class, with a capital or without.

        Each has its lemma, and is sorted by its small letters backwards, so endings lie together.
        """
        groups = defaultdict[tuple[int | str, bool], list[tuple[str, str, str]]](list)
        for word, analysis, lemma, _ in sorted(self._entries, key=lambda x: x[0].lower()[::-1]):
            for kind in analysis, self._classes[analysis]:
                groups[kind, word[:1].isupper()].append((word.lower()[::-1], word, lemma))
        return dict(groups)

    def _rules(self, kind: int | str, is_capital: bool, ending: str) -> Counter[EditRule]:
        """How many words of a group follow each rule, among those with an ending, backwards."""
        words = self._groups.get((kind, is_capital), [])
        first, end = (bisect_left(words, (key,)) for key in (ending, ending + _LAST_LETTER))
        if first == end:
            return _NO_RULES
        if (key := (kind, is_capital, first, end)) not in self._counts:
            self._counts[key] = Counter(self._rule_of(*entry[1:]) for entry in words[first:end])
        return self._counts[key]

    def _contexts(self, word: str, analysis: int) -> Iterator[Counter[EditRule]]:
        """The rules of the words that are like this one, the most telling first."""
        backwards, is_capital = word.lower()[::-1], word[:1].isupper()
        for size in range(min(len(backwards), LONGEST_ENDING), -1, -1):
            if of_class := self._rules(self._classes[analysis], is_capital, backwards[:size]):
                yield self._rules(analysis, is_capital, backwards[:size])
                yield of_class

    def _lemma(self, given: str, analysis: int) -> str:
        word, tag = normalise(given), self._classes[analysis]
        for spelling in word, word.lower():
            if lemma := self._known.get((spelling, analysis)) or self._known.get((spelling, tag)):
                return lemma
        return self._guess(word, analysis)

    def _guess(self, word: str, analysis: int) -> str:
        """The contexts vote, each less than the one before. A lemma that is known counts more."""
        votes, weight, tag = defaultdict[str, float](float), 1.0, self._classes[analysis]
        # If no word of its kind had a capital, the rules of the others apply.
        if (tag, True) not in self._groups and (tag, False) in self._groups:
            word = word.lower()
        for counts in filter(None, self._contexts(word, analysis)):
            found = [(lemma, n) for rule, n in counts.items() if (lemma := rule.applied(word))]
            total = sum(count for _, count in found)
            for lemma, count in found:
                votes[lemma] += weight * count / (total + _DOUBT)
            weight *= _DOUBT / (total + _DOUBT)
            if weight < _LEAST_WEIGHT:
                break
        for lemma in votes:
            votes[lemma] *= _KNOWN_GAIN if (lemma, tag) in self._lemmas else 1
        return max(votes, key=votes.__getitem__, default=word)
