"""The words of a multiword token: by a list of known tokens, or by a rule for the token's ends."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache, partial
from typing import NamedTuple

BETWEEN = "\t"
"""It parts the words of a token."""
_LEAST_STEM = 2
_MOST_RULES = 40
_RELIABLE = 0.6


class Split(NamedTuple):
    """Replace a token's start and its end by words, and keep the stem between them."""

    old_start: str
    new_start: str
    old_end: str
    new_end: str

    @classmethod
    def of(cls, token: str, words: str) -> "Split | None":
        """Both are in lower case."""
        at, other, size = SequenceMatcher(None, token, words, False).find_longest_match()
        if size < _LEAST_STEM:
            return None
        return cls(token[:at], words[:other], token[at + size :], words[other + size :])

    def applied(self, token: str) -> str | None:
        """None if the rule does not fit the token."""
        end = len(token) - len(self.old_end)
        ends = token[: len(self.old_start)].lower(), token[end:].lower()
        if end <= len(self.old_start) or ends != (self.old_start, self.old_end):
            return None
        return self.new_start + token[len(self.old_start) : end] + self.new_end


def learn(seen: Iterable[tuple[str, str]]) -> tuple[dict[str, str], list[Split]]:
    """Each token's usual words, and the rules that several tokens follow, the commonest first."""
    known: dict[str, str] = {}
    followers: defaultdict[Split, set[str]] = defaultdict(set)
    for (token, words), _ in Counter(seen).most_common():
        known.setdefault(token, words)
        if rule := Split.of(token, words):
            followers[rule].add(token)
    rules = sorted(followers, key=lambda rule: (-len(followers[rule]), rule))
    return known, [rule for rule in rules[:_MOST_RULES] if len(followers[rule]) > 1]


def _by_known_words(
    token: str, rules: Iterable[Split], is_known: Callable[[str], object]
) -> tuple[Split, str] | None:
    """The first rule that cuts the token into known words, and what it gives."""
    for rule in rules:
        if (words := rule.applied(token)) and all(map(is_known, words.lower().split(BETWEEN))):
            return rule, words
    return None


def reliable(seen: Collection[tuple[str, str]], rules: Sequence[Split]) -> list[int]:
    """The rules that are mostly right about a new token if they cut it into known words.

    `seen` has each distinct token with its words, be they only one. Each is taken as new in turn.
    """
    uses = Counter(word for _, words in seen for word in words.split(BETWEEN))
    tried, right = Counter[Split](), Counter[Split]()
    for token, words in seen:
        own = Counter(words.split(BETWEEN))
        if uses[token] == own[token]:
            is_known = partial(_is_used_elsewhere, uses, own)
            if found := _by_known_words(token, rules, is_known):
                tried[found[0]] += 1
                right[found[0]] += found[1] == words
    return [i for i, rule in enumerate(rules) if right[rule] > _RELIABLE * (tried[rule] + 2)]


def _is_used_elsewhere(uses: Counter[str], own: Counter[str], word: str) -> bool:
    return uses[word] > own[word]


class Multiwords:
    """`vocabulary` has the treebank's words in lower case, and `sure` is what `reliable` gave."""

    def __init__(
        self,
        known: Mapping[str, str],
        rules: Sequence[Sequence[str]],
        vocabulary: Iterable[str] = (),
        sure: Iterable[int] = (),
    ) -> None:
        self._known, self._vocabulary = known, frozenset(vocabulary)
        self._rules = [Split(*rule) for rule in rules]
        self.sure = [self._rules[number] for number in sure]
        self.words = lru_cache(1 << 16)(self._words)
        self.is_evident = lru_cache(1 << 17)(self._is_evident)

    def _is_evident(self, token: str) -> bool:
        """Whether a token that is no known word has several, whatever the model says."""
        is_known = self._vocabulary.__contains__
        return not is_known(token.lower()) and bool(_by_known_words(token, self.sure, is_known))

    def _words(self, token: str, rule: int | None) -> list[str]:
        """Known words count for more than the `rule` that the model chose."""
        if " " in token:  # CoNLL-U allows no space in a multiword token.
            return [token]
        rules = [*([] if rule is None else [self._rules[rule]]), *self.sure, *self._rules]
        spelled = self._known.get(token.lower())
        if spelled is None:
            found = _by_known_words(token, rules, self._vocabulary.__contains__)
            fitting = (own.applied(token) for own in rules)
            spelled = found[1] if found else next(filter(None, fitting), token)
        words = [word for word in map(str.strip, spelled.split(BETWEEN)) if word] or [token]
        if "".join(words).lower() == token.lower() and len(token.lower()) == len(token):
            letters = iter(token)  # The words are its own parts, so they keep its case.
            return ["".join(next(letters, "") for _ in word) for word in words]
        if token.isupper() and len(token) > 1:
            return list(map(str.upper, words))
        return [words[0][0].upper() + words[0][1:], *words[1:]] if token[0].isupper() else words
