"""Where the sentences of raw text end, and where a long text can be cut without changing that."""

import re
from collections.abc import Iterable, Iterator

from .blocks import ITEM_REACH, Block, has_marked_line, looks_marked, paragraph_ends, split_blocks
from .hyphens import unwrap
from .stops import CANDIDATE, LONGEST_CANDIDATE, REACH, ends_sentence

MAX_SENTENCE_CHARACTERS = 100_000

Cut = tuple[int, bool]
"""The end of a piece, and whether it closes a paragraph. A piece is a sentence with the whitespace
before it, or whitespace alone."""

_LIST_MARGIN = ITEM_REACH + 400  # Nothing that is farther away bears on a list or a heading.
_WORD_MARGIN = 2 * REACH  # The same for a stop, and for a divided word.
_TAIL = 1 << 13
_LAST_RUN = re.compile(r"(?<!\S)\S++\Z")


def split_sentences(text: str, abbreviations: frozenset[str]) -> Iterator[Cut]:
    """The cuts of an unwrapped text. The last is at its end."""
    blocks = split_blocks(text, abbreviations)
    return (cut for cut, _ in cuts_in_blocks(text, blocks, abbreviations))


def cuts_in_blocks(
    text: str, blocks: Iterable[Block], abbreviations: frozenset[str]
) -> Iterator[tuple[Cut, Block]]:
    start = 0
    for block in blocks:
        while start < block.end:
            start = _next_cut(text, start, block, abbreviations)
            yield (start, block.closes_paragraph and start == block.end), block


def _next_cut(text: str, start: int, block: Block, abbreviations: frozenset[str]) -> int:
    limit = start + MAX_SENTENCE_CHARACTERS
    end = min(block.end, limit + LONGEST_CANDIDATE)
    for match in CANDIDATE.finditer(text, max(start, block.body), end):
        if match.end() <= limit and ends_sentence(text, start, block.end, match, abbreviations):
            return match.end()
    if limit >= block.end:
        return block.end
    # Text without an end is cut before the word that crosses the limit, or else inside it.
    last = _LAST_RUN.search(text, start, limit)
    return last.start() if last and last.start() > start else limit


def sure_cut(text: str, abbreviations: frozenset[str] = frozenset()) -> Cut | None:
    """The last cut that holds whatever surrounds `text`, and whether it closes a paragraph."""
    unwrapped = unwrap(text)
    text = unwrapped.text
    ends = [end for end in paragraph_ends(text) if REACH < end <= len(text) - REACH]
    found = (ends[-1], True) if ends else None
    previous = floor = ends[-1] if ends else _WORD_MARGIN
    ended = ends[-1] if ends else None  # Where a sentence is known to have ended.
    for match in CANDIDATE.finditer(text, floor):
        end = match.end()
        if end + 2 * _WORD_MARGIN > len(text):
            break
        is_apart = match.start() - previous > REACH
        previous = end
        if not (is_apart and ends_sentence(text, floor, len(text), match, abbreviations)):
            continue
        if ends and end - floor < _LIST_MARGIN:
            is_listed = looks_marked(text, floor) or has_marked_line(text, floor, end)
        else:
            is_listed = end < _LIST_MARGIN or has_marked_line(text, end - _LIST_MARGIN, end)
        if not is_listed:
            # Without an earlier end, the sentence might be one that is cut for its length.
            is_short = ended is not None and end - ended <= MAX_SENTENCE_CHARACTERS
            if is_short and not looks_marked(text, end):
                found = end, False
            ended = end
    return found and (unwrapped.given(found[0]), found[1])


def last_cut(text: str, opens_paragraph: bool, abbreviations: frozenset[str] = frozenset()) -> Cut:
    """Like `sure_cut`, for text that starts at a cut. It is slower, and 0 means none."""
    unwrapped = unwrap(text)
    plain = unwrapped.text
    found = list(cuts_in_blocks(plain, split_blocks(plain, abbreviations), abbreviations))
    cuts = [(unwrapped.given(end), closes_paragraph) for (end, closes_paragraph), _ in found]
    choices: list[Cut] = []
    start = 0
    for (end, closes_paragraph), block in found:
        if end + 2 * _LIST_MARGIN > len(plain):
            break
        is_near_limit = start + MAX_SENTENCE_CHARACTERS + _LIST_MARGIN > len(plain)
        if is_near_limit and end < block.end and not _follows_stop(plain, start, end):
            break  # It was cut for its length, which more text might change.
        opens_paragraph = closes_paragraph or (opens_paragraph and plain[start:end].isspace())
        if end == block.end or not _divides_list(plain, end, block):
            choices.append((unwrapped.given(end), opens_paragraph))
        start = end
    for end, opens in reversed(choices[-8:]):
        if _cuts(text[:end], 0, abbreviations) + _cuts(text[end:], end, abbreviations) == cuts:
            return end, opens
    return 0, opens_paragraph


def _cuts(text: str, start: int, abbreviations: frozenset[str]) -> list[Cut]:
    unwrapped = unwrap(text)
    cuts = split_sentences(unwrapped.text, abbreviations)
    return [(start + unwrapped.given(end), closes_paragraph) for end, closes_paragraph in cuts]


def _divides_list(text: str, cut: int, block: Block) -> bool:
    """Whether a cut inside this block might hide an item from later lines, or make one."""
    if cut <= block.body or (block.is_item and cut - block.body <= ITEM_REACH):
        return True
    return looks_marked(text, cut) and has_marked_line(text, cut, cut + _LIST_MARGIN)


def _follows_stop(text: str, start: int, end: int) -> bool:
    matches = CANDIDATE.finditer(text, max(start, end - LONGEST_CANDIDATE), end + 1)
    return any(match.end() == end for match in matches)


def stretches(chunks: Iterable[str], size: int, abbreviations: frozenset[str]) -> Iterator[str]:
    """The same text in parts that read alone. A chunk that is the last is not cut."""
    held: list[str] = []
    count, wanted = 0, size
    for chunk in chunks:
        if count > wanted and chunk:
            text = "".join(held)
            skipped = max(0, count - _TAIL)
            found = sure_cut(text[skipped:], abbreviations)
            end = skipped + found[0] if found else last_cut(text, False, abbreviations)[0]
            yield text[:end]
            held, count = [text[end:]], count - end
            wanted = max(size, 2 * count)
        held.append(chunk)
        count += len(chunk)
    yield "".join(held)
