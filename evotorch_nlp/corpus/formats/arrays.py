"""The `json` format: records in an array, or one after another over several lines each.

A stretch that starts between two records reads alone, so the array is never held whole.
"""

import json
import re
from collections.abc import Iterator

from ..sentence import error_at
from .lines import MAX_LINE_CHARACTERS
from .records import DataRecord, Names, Splitter, json_problem, spelled_record

BOUNDARY = re.compile(r"\}(?=\s*+,\s*+\{)")
"""Where to take up reading after a record whose brackets do not close."""
UNCLOSED = "the JSON array is never closed; add ']', or fetch the whole file again"

_DECODE = json.JSONDecoder().raw_decode
_GAP = re.compile(r"[\s,\ufeff]*+(?:\][\s\ufeff]*+(?:\[[\s,]*+)?)*+")
_OPENING = re.compile(r"\s*+\[")
_SIGN = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[][{},]')


def opening(head: str) -> int:
    """Where the records begin: behind the array's bracket, if there is one."""
    match = _OPENING.match(head)
    return match.end() if match else 0


def looks_like(head: str) -> bool:
    """Whether JSON that starts so is something other than a record a line."""
    if opening(head):
        return head[opening(head) :].lstrip()[:1] in ("{", "]", "")
    head = head.lstrip()
    try:
        return head.startswith("{") and "\n" in head[: _DECODE(head)[1]]
    except (ValueError, RecursionError):
        return head.partition("\n")[0].strip() == "{"


def _after_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    assert gap
    return gap.end()


def ends(text: str, is_whole: bool) -> Iterator[int]:
    """Where records end, be they well formed or not."""
    end = 0
    while (start := _after_gap(text, end)) < len(text):
        try:
            end = _DECODE(text, start)[1]
        except (ValueError, RecursionError):
            end = _malformed_end(text, start, is_whole)
        if end == len(text) and not is_whole:
            return
        yield end


def spelled_records(text: str) -> Iterator[str]:
    start = 0
    for end in ends(text, is_whole=True):
        yield text[_after_gap(text, start) : end]
        start = end


def _malformed_end(text: str, start: int, is_whole: bool) -> int:
    opened: list[str] = []
    for sign in _SIGN.finditer(text, start):
        if not opened and sign[0] in ",]" and sign.start() > start:
            return sign.start()
        if sign[0] in "[{":
            opened.append(sign[0])
        elif sign[0] in "]}":
            # A brace also closes the lists that were left open in its object.
            while sign[0] == "}" and opened[-1:] == ["["]:
                opened.pop()
            if sign[0] == "}" or opened[-1:] == ["["]:
                del opened[-1:]
            if not opened:
                return sign.end()
    is_lost = is_whole or len(text) - start > MAX_LINE_CHARACTERS
    boundary = BOUNDARY.search(text, start) if is_lost else None
    return boundary.end() if boundary else len(text)


def read(text: str, source: str, names: Names, split: Splitter) -> Iterator[DataRecord]:
    line, before, end = 1, 0, 0
    while (start := _after_gap(text, end)) < len(text):
        line, before = line + text.count("\n", before, start), start
        try:
            fields, end = _DECODE(text, start)
        except (ValueError, RecursionError) as error:
            problem = f"{json_problem(error, placed=False)}; correct the record"
            raise error_at(source, getattr(error, "lineno", line), problem) from None
        if not isinstance(fields, dict):
            problem = 'not a JSON object; write each record as in {"text": "Go."}'
            raise error_at(source, line, problem)
        spelled = " ".join(map(str.strip, text[start:end].split("\n")))
        yield spelled_record(fields, spelled, names, source, line, split)
