"""Where the sentences of raw text end."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from .english import NEVER_FINAL, SENTENCE_OPENERS
from .words import ends_in_abbreviation

MAX_SENTENCE_CHARACTERS = 100_000
_REACH = 40  # How far a decision looks, either way.

_CLOSERS = "\"'”’»)]}*"
_OPENERS = "\"'“‘«([{*¿¡"
_LINE_END = r"(?:\r\n?+|\n)"
_CANDIDATE = re.compile(
    r"(?=[.!?…。！？\r\n\f\u2029])(?:"
    rf"(?P<paragraph>{_LINE_END}[^\S\r\n]*+{_LINE_END}|\u2029)"
    rf"|(?P<stop>[.!?…。！？])[{re.escape(_CLOSERS)}]{{0,4}}+"
    r"(?: {1,2}[:;]-?[()DP]{1,3}(?=\s))?(?=\s))"
)
_LAST_RUN = re.compile(r"(?<!\S)\S++\Z")
_FIRST_WORD = re.compile(r"[^\W\d_]+")
_ITEM_NUMBER = re.compile(r"\s*+(?:\d{1,2}|[A-Za-z]|[ivx]{1,4})\.")


def split_sentences(chunks: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Cut text into pieces that join to it again, each with whether it closes a paragraph.

    A piece is a sentence with the whitespace before it, or whitespace alone. A single line break
    is a space. The cuts do not depend on how the text is divided into chunks.
    """
    text = ""
    for chunk in chain(chunks, [None]):
        text += chunk or ""
        start = 0
        while start < len(text):
            if chunk is not None and len(text) - start <= MAX_SENTENCE_CHARACTERS + _REACH:
                break
            end, closes_paragraph = _next_cut(text, start)
            yield text[start:end], closes_paragraph
            start = end
        text = text[start:]


def sure_cut(text: str) -> tuple[int, bool] | None:
    """The last cut that holds whatever surrounds `text`, and whether it closes a paragraph."""
    found, previous = None, _REACH
    for match in _CANDIDATE.finditer(text, _REACH):
        if match.end() + 2 * _REACH > len(text):
            break
        if match["paragraph"]:
            found = match.end(), True
        elif match.start() - previous > _REACH and _ends_sentence(text, 0, match):
            found = match.end(), False
        previous = match.end()
    return found


def last_cut(text: str, opens_paragraph: bool) -> tuple[int, bool]:
    """Like `sure_cut`, for text that starts with a sentence. It is slower, and 0 means none."""
    start = 0
    while len(text) - start > MAX_SENTENCE_CHARACTERS + 2 * _REACH:
        end, closes_paragraph = _next_cut(text, start)
        opens_paragraph = closes_paragraph or (opens_paragraph and text[start:end].isspace())
        start = end
    return start, opens_paragraph


def _next_cut(text: str, start: int) -> tuple[int, bool]:
    limit = start + MAX_SENTENCE_CHARACTERS
    for match in _CANDIDATE.finditer(text, start, limit):
        if match["paragraph"] or _ends_sentence(text, start, match):
            return match.end(), not match["stop"]
    if limit >= len(text):
        return len(text), False
    # Text without an end is cut before the word that crosses the limit, or else inside it.
    last = _LAST_RUN.search(text, start, limit)
    return (last.start() if last and last.start() > start else limit), False


def _ends_sentence(text: str, start: int, match: re.Match[str]) -> bool:
    stop, end = match.end("stop"), match.end()
    run = text[max(start, stop - _REACH) : stop].split()[-1].lstrip(_OPENERS)
    after = text[end : end + _REACH].lstrip()
    if not after:
        return True
    if after[0] in ".,;!?)]":
        return False
    opening = after.lstrip(_OPENERS)[:1]
    if run.endswith(("..", "…")):
        return opening.isupper() and not after.startswith(("I ", "I'", "I’"))
    if match["stop"] != ".":
        return not (opening.islower() and end > stop)  # "Why?" she asked.
    if stop - start <= _REACH and _ITEM_NUMBER.fullmatch(text, start, stop):
        return False
    if ends_in_abbreviation(run, after):
        word = _FIRST_WORD.match(after.lstrip(_OPENERS))
        return (
            run[:-1].lower() not in NEVER_FINAL
            and word is not None
            and word[0] in SENTENCE_OPENERS
            and not after.startswith(".", word.end())  # One more initial.
        )
    return not (opening.islower() and end > stop)
