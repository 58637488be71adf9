"""Whether a full stop, question mark or exclamation mark ends its sentence."""

import re

from ..characters import WHOLE_EMOJI, without_entities
from .english import (
    IN_SPEAKER,
    INTERJECTIONS,
    LABELLED,
    LATER_OPENERS,
    NEVER_FINAL,
    SAYING,
    SENTENCE_OPENERS,
    SURNAMES,
)
from .lexicon import is_ordinary
from .words import ends_in_abbreviation, plain_spelling

REACH = 80  # How far a decision looks, either way.

STOPS = ".!?…。！？"
_QUOTES = "\"'”’»"
_CLOSERS = _QUOTES + ")]}*`_~"
_CLOSER = rf"[{re.escape(_CLOSERS)}]|&(?:quot|apos|r[sd]quo|raquo|#0?3[49]|#x2[27]|#82(?:17|21));"
_LINK = r"\]\([^\s()]{1,300}+\)"
"""The end of a link in Markdown."""
_OPENERS = "\"'“‘«([{*¿¡"
_NUMBERS = r"\d{1,3}(?:[,;–-] ?\d{1,3}){0,8}"
_NOTE = (
    rf" ?\[(?:{_NUMBERS}|\^\w{{1,20}}|(?:[Nn]ote|nb|n) \d{{1,3}}|[a-z]{{1,15}} needed)\]"
    rf"(?::{_NUMBERS})?|\[[a-z]{{1,2}}\]|\((?!0){_NUMBERS}\)"
    r"|[⁰¹²³⁴-⁹†‡][⁰¹²³⁴-⁹†‡,⁻˒]{0,12}"
)
LONGEST_CANDIDATE = 800
# A stop, with what stays in its sentence: closing marks, footnote marks, and a smiley or emoji.
CANDIDATE = re.compile(
    rf"(?P<stop>[{STOPS}])(?:{_LINK})?+(?P<closers>(?:{_CLOSER}){{0,4}}+)"
    rf"(?:(?:{_NOTE}){{1,8}}|(?P<number>(?<=[a-z]{{3}}\.){_NUMBERS}))?"
    rf"(?: {{1,2}}[:;]-?[()DP]{{1,3}}|(?: {{0,2}}{WHOLE_EMOJI}){{1,4}})?(?!\S)"
)
_FIRST_WORD = re.compile(r"[^\W\d_]+")
_ITEM_NUMBER = re.compile(r"\s*+(?:\d{1,2}|[A-Za-z]|[ivx]{1,4})\.")
_TEMPERATURE = re.compile(r"(?:[°º]|\bdegrees|(?<!\d)\d{1,3})\s?[CFK]\.\Z")


def ends_sentence(
    text: str, start: int, end: int, match: re.Match[str], abbreviations: frozenset[str]
) -> bool:
    """The sentence began at `start`, and its block ends at `end`. `match` is a `CANDIDATE`."""
    stop, last = match.end("stop"), match.end()
    after = without_entities(text[last : min(end, last + REACH)]).lstrip()
    if not after:
        return True
    if after[0] in ".,;!?)]":
        return False
    before = text[max(start, stop - REACH) : stop]
    previous, run = _last_runs(before := without_entities(before))
    opening = after.lstrip(_OPENERS)[:1]
    is_ellipsis = run.endswith(("..", "…")) or (run == "." and previous.endswith("."))
    is_quoted = any(mark in _QUOTES for mark in without_entities(match["closers"]))
    if is_quoted and (is_ellipsis or match["stop"] != ".") and _names_speaker(after):
        return False
    if is_ellipsis:
        return opening.isupper() and not after.startswith(("I ", "I'", "I’"))
    if match["stop"] != ".":
        goes_on = last > stop or (match["stop"] == "!" and run[:-1].lower() in INTERJECTIONS)
        return not (opening.islower() and goes_on)  # "Why?" she asked. Oh! yes.
    if stop - start <= REACH and _ITEM_NUMBER.fullmatch(text, start, stop):
        return False
    if match["number"]:  # A footnote's number that has lost its raised place, or "fig.4".
        return opening.isupper() and not ends_in_abbreviation(run, match["number"], abbreviations)
    if not ends_in_abbreviation(run, after, abbreviations):
        return not (opening.islower() and last > stop)
    after = plain_spelling(after.lstrip(_OPENERS))
    return _ends_at_abbreviation(before, after, last > stop, abbreviations)


def _last_runs(before: str) -> tuple[str, str]:
    """The last two runs between spaces, without the marks that open them."""
    previous, run = ["", *before.rsplit(None, 2)][-2:]
    return previous.lstrip(_OPENERS), run.lstrip(_OPENERS)


def _ends_at_abbreviation(
    before: str, after: str, is_closed: bool, abbreviations: frozenset[str]
) -> bool:
    """`is_closed` tells that a closing mark or a footnote mark follows the full stop."""
    previous, run = _last_runs(before)
    word = _FIRST_WORD.match(after)
    if not word or (after.startswith(".", word.end()) and len(word[0]) == 1):
        return False  # One more initial.
    if run in abbreviations:
        return word[0] in SENTENCE_OPENERS and len(word[0]) > 1
    is_letter = run[-2:-1].isupper() and not run[-3:-2].isalpha() and "." not in run[:-1]
    if is_letter and word[0][0].isupper() and _is_no_initial(before, previous, word[0], is_closed):
        return True
    is_title = plain_spelling(run[:-1]).lower() in NEVER_FINAL and run != "V."
    return not is_title and word[0] in SENTENCE_OPENERS and not after.startswith(".", word.end())


def _is_no_initial(before: str, previous: str, following: str, is_closed: bool) -> bool:
    """Whether the capital letter and full stop that end `before` are no part of a name."""
    previous = plain_spelling(previous)
    if is_closed or previous.lower() in LABELLED or following in LATER_OPENERS:
        return True
    if _TEMPERATURE.search(before):
        return True
    may_be_name = not previous or previous == "by" or previous[0].isupper()
    return not may_be_name and following not in SURNAMES and is_ordinary(following)


def _names_speaker(after: str) -> bool:
    """Whether the text after a quotation starts as "Mara asked" and "Dr. Lee's son said" do."""
    words = plain_spelling(after).split()[:8]
    is_owned = False
    for index, word in enumerate(words):
        verb = word.rstrip(".,;:")
        if index and verb in SAYING:
            if words[0] != "I" and (words[0] in SENTENCE_OPENERS or words[0] in LATER_OPENERS):
                # A speaker's "he" or "the" would have no capital, so only the plainest case counts.
                is_nobody = words[0] in ("No", "Nobody", "None")
                return verb != word and verb in ("asked", "asks", "said", "says") and not is_nobody
            return verb != word or not "".join(words[index + 1 :]).startswith("nothing")
        is_title = word[:-1].lower() in NEVER_FINAL or (len(word) == 2 and word[0].isupper())
        if not (word[-1].isalpha() or (word[-1] == "." and is_title)):
            return False
        if not (word[0].isupper() or is_owned or word in IN_SPEAKER or word.endswith("ly")):
            return False
        is_owned |= word.endswith("'s")
    return False
