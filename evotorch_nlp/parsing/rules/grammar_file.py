"""Reading a grammar in NLTK's notation, with errors that name their line.

Beyond NLTK's, it takes exponents, comments after a rule, and names such as `PRP$`.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nltk.grammar import PCFG

from ...corpus.files.decoding import decode
from ...corpus.formats.lines import read_lines
from ...corpus.sentence import error_at, quoted
from ...storage import Config
from .written import Item, empty_side

_NAME = r"""(?:(?!->)[^\s'"|\[\]#→])+"""
_HEAD = re.compile(rf"({_NAME})\s*(?:->|→)")
_START = re.compile(rf"%\s*start\s+({_NAME})\s*(?:#.*)?")
_TOKEN = re.compile(
    rf"""\s*(?:(?P<word>'[^']*'|"[^"]*")|(?P<name>{_NAME})|\[(?P<number>[^\[\]]*)\]"""
    r"|(?P<bar>\||#.*|$))"
)
_NUMBER = re.compile(r"\s*(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*")
_EXAMPLE = "write it as NP -> Det N | 'it', with a probability such as [0.5] after each or none"


class _Rule(NamedTuple):
    head: str
    body: list[Item]
    probability: float | None
    line: int


def _statements(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number, after joining those that end in a backslash."""
    held, first = "", 0
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        first = first if held else number
        if line.endswith("\\"):
            held += line[:-1] + " "
        else:
            yield first, held + line
            held = ""
    if held.strip():
        yield first, held.strip()


def _alternatives(text: str, source: str, line: int) -> Iterator[_Rule]:
    head = _HEAD.match(text)
    if not head:
        raise error_at(source, line, f"{quoted(text)} is not a rule; {_EXAMPLE}")
    at, body, probability = head.end(), list[Item](), None
    while True:
        token = _TOKEN.match(text, at)
        if not token or (probability is not None and token["bar"] is None):
            rest = quoted(text[at:].strip())
            raise error_at(source, line, f"the rule is malformed at {rest}; {_EXAMPLE}")
        at = token.end()
        if token["word"] or token["name"]:
            body.append((True, token["word"][1:-1]) if token["word"] else (False, token["name"]))
        elif (number := token["number"]) is not None:
            if not _NUMBER.fullmatch(number) or float(number) > 1:
                raise error_at(
                    source, line, f"{quoted(number)} is not a probability; write one such as [0.25]"
                )
            probability = float(number)
        elif not body:
            raise error_at(source, line, empty_side(head[1]))
        else:
            yield _Rule(head[1], body, probability, line)
            if token["bar"] != "|":
                return
            body, probability = [], None


def _check(rules: list[_Rule], source: str) -> None:
    groups = defaultdict(list)
    for rule in rules:
        groups[rule.head].append(rule)
    is_weighted = any(rule.probability is not None for rule in rules)
    for rule in rules:
        if is_weighted and rule.probability is None:
            message = (
                f"a rule for {rule.head} has no probability; give one to every rule or to none"
            )
            raise error_at(source, rule.line, message)
        for is_word, name in rule.body:
            if not is_word and name not in groups:
                message = f"the symbol {name} has no rule; add one, or put a word in plain quotes"
                raise error_at(source, rule.line, message)
    for head, group in groups.items() if is_weighted else ():
        total = sum(rule.probability or 0 for rule in group)
        if not 1 - PCFG.EPSILON < total < 1 + PCFG.EPSILON:
            message = f"the probabilities of {head} sum to {total:g}; make them sum to 1"
            raise error_at(source, group[0].line, message)


def read_grammar(path: str | os.PathLike[str], encoding: str | None = None) -> Config:
    """A grammar file as a model file holds it."""
    source, start, start_line = os.fspath(path), None, 0
    rules: list[_Rule] = []
    with open(path, "rb") as stream:
        for line, text in _statements(read_lines(decode(stream, source, encoding), source)):
            if not text.startswith("%"):
                rules += _alternatives(text, source, line)
            elif directive := _START.fullmatch(text):
                start, start_line = directive[1], line
            else:
                raise error_at(source, line, f"{quoted(text)} is not known; write %start SYMBOL")
    if not rules:
        raise ValueError(f"{source} has no rules; add one such as S -> 'hello'")
    if start and all(rule.head != start for rule in rules):
        raise error_at(source, start_line, f"the start symbol {start} has no rule; add one")
    _check(rules, source)
    return {"start": start or rules[0].head, "rules": [rule[:3] for rule in rules]}
