"""Lemmas by edit rules, which are chosen by a word, or else by its ending, and its analysis."""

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

    def _contexts(self, word: str, analysis: int) -> Iterator[tuple[int | str, bool, str]]:
        """What a word's rule may be chosen by, the most telling first."""
        lowered, is_capital = word.lower(), word[:1].isupper()
        for size in range(min(len(lowered), LONGEST_ENDING), -1, -1):
            ending = lowered[len(lowered) - size :]
            yield analysis, is_capital, ending
            yield self._classes[analysis], is_capital, ending

    @cached_property
    def _rules(self) -> dict[tuple[int | str, bool, str], dict[EditRule, int]]:
        """For each context, how many words of the training data follow each rule."""
        rules: defaultdict[tuple[int | str, bool, str], dict[EditRule, int]] = defaultdict(dict)
        for word, analysis, lemma, _ in self._entries:
            rule = EditRule.of(word, lemma)
            for counts in map(rules.__getitem__, self._contexts(word, analysis)):
                counts[rule] = counts.get(rule, 0) + 1
        return dict(rules)

    def _lemma(self, given: str, analysis: int) -> str:
        word, tag = normalise(given), self._classes[analysis]
        for spelling in word, word.lower():
            if lemma := self._known.get((spelling, analysis)) or self._known.get((spelling, tag)):
                return lemma
        return self._guess(word, analysis)

    def _guess(self, word: str, analysis: int) -> str:
        """The contexts vote, each less than the one before. A lemma that is known counts more."""
        votes, weight, tag = defaultdict[str, float](float), 1.0, self._classes[analysis]
        contexts = self._contexts(word, analysis)
        # If no word of its kind had a capital, the rules of the others apply.
        if (tag, True, "") not in self._rules and (tag, False, "") in self._rules:
            word, contexts = word.lower(), self._contexts(word.lower(), analysis)
        for counts in filter(None, map(self._rules.get, contexts)):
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
