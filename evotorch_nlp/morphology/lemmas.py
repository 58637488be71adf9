"""Lemmas by edit rules, which are chosen by a word, or else by its ending, and its analysis."""

from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..scoring.spelling import normalise
from .endings import NO_NODE, Endings

Entry = tuple[str, int, str, int]
"""A word of the training data, its analysis, a value that it had under that, and how often."""

_MOST_REMEMBERED = 1 << 17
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


class _Candidates(dict[int, int]):
    """Maps `word * len(rules) + rule` to the number of the lemma that it gives, or to -1."""

    def __init__(self, words: Sequence[str], rules: Sequence[EditRule]) -> None:
        self._words, self._rules = words, rules
        self.numbers: dict[tuple[int, str], int] = {}
        """Each word's place with one of its lemmas, in the order of their first votes."""

    def __missing__(self, code: int) -> int:
        place, rule = divmod(code, len(self._rules))
        lemma, numbers = self._rules[rule].applied(self._words[place]), self.numbers
        self[code] = found = numbers.setdefault((place, lemma), len(numbers)) if lemma else -1
        return found


class Lemmatiser:
    """`classes` has each analysis's part of speech, which stands in for it where data is short."""

    def __init__(self, entries: Sequence[Entry], classes: Sequence[str]) -> None:
        self._entries, self._classes = entries, classes
        self._remembered: dict[tuple[str, int], str] = {}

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
    def _trie(self) -> tuple[Endings, dict[tuple[int | str, bool], int], list[EditRule]]:
        """The endings; the root for each analysis and class, with a capital or none; the rules."""
        keys = [entry[0].lower()[::-1] for entry in self._entries]
        order, numbers = sorted(range(len(keys)), key=keys.__getitem__), {_SAME: 0}
        groups, roots, rules = dict[tuple[int | str, bool], int](), [], []
        for word, analysis, lemma, _ in map(self._entries.__getitem__, order):
            is_same = word == lemma
            rules.append(
                0 if is_same else numbers.setdefault(EditRule.of(word, lemma), len(numbers))
            )
            for kind in analysis, self._classes[analysis]:
                roots.append(groups.setdefault((kind, word[:1].isupper()), len(groups)))
        pairs, backwards = np.array(roots, np.int64).reshape(-1, 2), [keys[at] for at in order]
        endings = Endings(backwards, pairs, len(groups), np.array(rules, np.int64))
        return endings, groups, list(numbers)

    def lemmas(self, words: Sequence[str], analyses: Sequence[int]) -> list[str]:
        if len(self._remembered) > _MOST_REMEMBERED:
            self._remembered = {}
        pairs, found, known = list(zip(words, analyses, strict=True)), self._remembered, self._known
        unknown = {}
        for pair in [pair for pair in pairs if pair not in found]:
            word, analysis, tag = normalise(pair[0]), pair[1], self._classes[pair[1]]
            for spelling in word, word.lower():
                if lemma := known.get((spelling, analysis)) or known.get((spelling, tag)):
                    found[pair] = lemma
                    break
            else:
                unknown[pair] = word
        if unknown:
            guesses = self._guesses(list(unknown.values()), [analysis for _, analysis in unknown])
            found.update(zip(unknown, guesses, strict=True))
        return list(map(found.__getitem__, pairs))

    def _guesses(self, words: list[str], analyses: list[int]) -> list[str]:
        """The lemma with the greatest share of the votes. One that is known counts more."""
        groups, tags, roots = self._trie[1], [self._classes[x] for x in analyses], []
        for place, (analysis, tag) in enumerate(zip(analyses, tags, strict=True)):
            # If no word of its kind had a capital, the rules of the others apply.
            if (tag, True) not in groups and (tag, False) in groups:
                words[place] = words[place].lower()
            is_capital = words[place][:1].isupper()
            roots += [groups.get((kind, is_capital), NO_NODE) for kind in (analysis, tag)]
        best, most, seen = list(words), [0.0] * len(words), self._lemmas
        for (place, lemma), share in self._shares(words, roots):
            share *= _KNOWN_GAIN if (lemma, tags[place]) in seen else 1
            if share > most[place]:
                best[place], most[place] = lemma, share
        return best

    def _shares(
        self, words: list[str], roots: list[int]
    ) -> Iterable[tuple[tuple[int, str], float]]:
        """Each word's contexts vote, from its longest ending on, and each less than the last."""
        endings, _, rules = self._trie
        paths = endings.paths([x.lower()[::-1] for x in words], np.array(roots).reshape(-1, 2))
        candidates, weights = _Candidates(words, rules), np.ones(len(words))
        voted, shares = [np.zeros(0, np.int64)], [np.zeros(0)]
        for nodes in paths.T:
            (places,) = np.nonzero((nodes != NO_NODE) & (weights >= _LEAST_WEIGHT))
            if not len(places):
                break
            owners, own_rules, counts = endings.votes(nodes[places])
            codes = (places[owners] * len(rules) + own_rules).tolist()
            lemmas = np.fromiter(map(candidates.__getitem__, codes), np.int64, len(codes))
            owners, counts, lemmas = (x[lemmas >= 0] for x in (owners, counts, lemmas))
            totals = _DOUBT + np.bincount(owners, counts, len(places))
            voted.append(lemmas)
            shares.append(weights[places][owners] * counts / totals[owners])
            weights[places] *= _DOUBT / totals
        sums = np.bincount(np.concatenate(voted), np.concatenate(shares))
        return zip(candidates.numbers, sums.tolist(), strict=True)
