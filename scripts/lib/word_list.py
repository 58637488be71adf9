"""Derive the tokenizer's word list from corpora and raw text.

A word is listed if it occurs twice, or once and has at least eight letters. It is left out if it is
more often written with a hyphen, as "longterm" is. It is listed with a capital if it may be a name:
after another word it has a capital one time in five, or it is never seen in lower case.
"""

import argparse
import gzip
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from evotorch_nlp.corpus.reading import read_stream

WORD = re.compile(r"[^\W_]+|\S")


def sentences(paths: Iterable[str]) -> Iterator[list[str]]:
    """Runs of letters and single marks, so that every corpus is split in the same way."""
    for path in paths:
        if path.endswith((".conllu", ".ptb")):
            with open(path, "rb") as stream:
                lines = [" ".join(sentence.words) for sentence in read_stream(stream, path)[1]]
        else:
            lines = Path(path).read_text("utf-8").replace("@-@", "-").splitlines()
        yield from map(WORD.findall, lines)


def word_list(texts: Iterable[list[str]]) -> list[str]:
    seen: Counter[str] = Counter()
    lower: Counter[str] = Counter()
    named: Counter[str] = Counter()
    hyphenated: Counter[str] = Counter()
    for words in texts:
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            if word == "-":
                hyphenated[(before + after).lower()] += 1
            elif word.isascii() and word.isalpha() and (word.islower() or word.istitle()):
                seen[word.lower()] += 1
                lower[word] += word.islower()
                named[word.lower()] += word.istitle() and (before.islower() or before.istitle())
    return [
        word if lower[word] > 4 * named[word] else word.capitalize()
        for word, count in sorted(seen.items())
        if 2 < len(word) <= 24 and (count > 1 or len(word) >= 8) and count >= hyphenated[word]
    ]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", nargs="+", help="a .conllu or .ptb file, or any text")
    parser.add_argument("--output", required=True, type=Path)


def run(options: argparse.Namespace) -> None:
    words = word_list(sentences(options.corpus))
    options.output.write_bytes(gzip.compress("\n".join([*words, ""]).encode(), mtime=0))
    print(f"{len(words):,} words, {options.output.stat().st_size:,} bytes")
