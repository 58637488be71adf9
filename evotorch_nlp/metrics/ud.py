"""The measures of Universal Dependencies, as in the CoNLL 2018 shared task and in `udeval`.

Both sides are placed in one text, so they may differ in their tokens and sentences.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

UNIVERSAL_FEATURES = frozenset(
    [
        *("PronType", "NumType", "Poss", "Reflex", "Foreign", "Abbr", "Gender", "Animacy"),
        *("Number", "Case", "Definite", "Degree", "VerbForm", "Mood", "Tense", "Aspect", "Voice"),
        *("Evident", "Polarity", "Person", "Polite"),
    ]
)
MEASURES = {"upos": "UPOS", "xpos": "XPOS", "feats": "UFeats", "lemma": "Lemmas"}
"""The name of each column's measure."""


class PlacedWord(NamedTuple):
    start: int
    """Of its token. The words of a multiword token share that."""
    end: int
    form: str
    cells: dict[str, Any]


def f1_scores(
    gold: Sequence[Sequence[PlacedWord]],
    found: Sequence[Sequence[PlacedWord]],
    columns: Iterable[str],
) -> dict[str, float]:
    """From the sentences of both sides, each measure's F1 as a percentage."""
    sides = gold, found
    words = [[word for sentence in side for word in sentence] for side in sides]
    tokens = [{word[:2] for word in side} for side in words]
    sentences = [{(own[0].start, own[-1].end) for own in side} for side in sides]
    pairs, total = list(_aligned(*words)), max(sum(map(len, words)), 1)
    scores = {
        name: 200 * len(one & other) / max(len(one) + len(other), 1)
        for name, (one, other) in (("Tokens", tokens), ("Sentences", sentences))
    }
    scores["Words"] = 200 * len(pairs) / total
    for column in (name for name in MEASURES if name in columns):
        right = sum(_agree(column, a.cells[column], b.cells[column]) for a, b in pairs)
        scores[MEASURES[column]] = 200 * right / total
    if "head" in columns:
        scores |= {name: 200 * right / total for name, right in _attached(sides, pairs).items()}
    return scores


def _attached(
    sides: Sequence[Sequence[Sequence[PlacedWord]]], pairs: Sequence[tuple[PlacedWord, PlacedWord]]
) -> dict[str, int]:
    """The words whose heads match too, and those of them with the relation, its subtype aside."""
    gold_heads, found_heads = (
        {id(x): id(own[x.cells["head"] - 1]) if x.cells["head"] else 0 for own in side for x in own}
        for side in sides
    )
    matches = {id(found): id(gold) for gold, found in pairs} | {0: 0}
    right = [(a, b) for a, b in pairs if gold_heads[id(a)] == matches.get(found_heads[id(b)])]
    names = ({word.cells["deprel"].partition(":")[0] for word in pair} for pair in right)
    return {"UAS": len(right), "LAS": sum(len(own) == 1 for own in names)}


def _agree(column: str, gold: str, found: str) -> bool:
    if column == "feats":
        return _universal(gold) == _universal(found)
    return gold == found or (column == "lemma" and gold == "_")


def _universal(feats: str) -> list[str]:
    return sorted(x for x in feats.split("|") if x.partition("=")[0] in UNIVERSAL_FEATURES)


class _Side:
    """Words that are taken from the front."""

    def __init__(self, words: Sequence[PlacedWord]) -> None:
        self.words, self.at = words, 0

    def __bool__(self) -> bool:
        return self.at < len(self.words)

    @property
    def next(self) -> PlacedWord:
        return self.words[self.at]

    @property
    def is_multiword(self) -> bool:
        near = self.words[max(self.at - 1, 0) : self.at + 2]
        return sum(word[:2] == self.next[:2] for word in near) > 1

    def is_before(self, end: int) -> bool:
        return bool(self) and (self.next.start < end if self.is_multiword else self.next.end <= end)


def _aligned(
    gold_words: Sequence[PlacedWord], found_words: Sequence[PlacedWord]
) -> Iterator[tuple[PlacedWord, PlacedWord]]:
    """Words match by their places or, where multiword tokens overlap, by their forms."""
    gold, found = _Side(gold_words), _Side(found_words)
    while gold and found:
        if gold.is_multiword or found.is_multiword:
            yield from _common(*_overlapping(gold, found))
        elif gold.next[:2] == found.next[:2]:
            yield gold.next, found.next
            gold.at, found.at = gold.at + 1, found.at + 1
        else:
            (gold if gold.next.start <= found.next.start else found).at += 1


def _overlapping(gold: _Side, found: _Side) -> tuple[Sequence[PlacedWord], Sequence[PlacedWord]]:
    """Take the words of both sides up to where no multiword token goes on."""
    leader, other = (gold, found) if gold.is_multiword else (found, gold)
    end = leader.next.end
    other.at += not other.is_multiword and other.next.start < leader.next.start
    firsts = gold.at, found.at
    while gold.is_before(end) or found.is_before(end):
        side = gold if gold and (not found or gold.next.start <= found.next.start) else found
        end = max(end, side.next.end) if side.is_multiword else end
        side.at += 1
    return gold.words[firsts[0] : gold.at], found.words[firsts[1] : found.at]


def _common(
    gold: Sequence[PlacedWord], found: Sequence[PlacedWord]
) -> Iterator[tuple[PlacedWord, PlacedWord]]:
    """A longest common subsequence of the forms, whatever their case."""
    ones, others = ([word.form.lower() for word in side] for side in (gold, found))
    longest = [[0] * (len(others) + 1) for _ in range(len(ones) + 1)]
    for i in reversed(range(len(ones))):
        for j in reversed(range(len(others))):
            both = longest[i + 1][j + 1] + 1 if ones[i] == others[j] else 0
            longest[i][j] = max(both, longest[i + 1][j], longest[i][j + 1])
    i = j = 0
    while i < len(ones) and j < len(others):
        if ones[i] == others[j]:
            yield gold[i], found[j]
            i, j = i + 1, j + 1
        elif longest[i][j] == longest[i + 1][j]:
            i += 1
        else:
            j += 1
