"""The public tokenizer. Users' pickles name `Token` by this module."""

import warnings
from collections.abc import Iterable
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from .formats.text import kernels_pay, read, visible
from .language import NOT_ENGLISH, SAMPLE, seems_foreign
from .tokenizer.words import abbreviation_set


class Token(NamedTuple):
    """A word of raw text: `text[token.start : token.end] == token.word`."""

    word: str
    start: int
    end: int


def tokenize(text: str, abbreviations: Iterable[str] = ()) -> list[list[Token]]:
    """Split English text into sentences of tokens, as the English Web Treebank does.

    `abbreviations` adds to the built-in ones, as in `["Abb.", "z.B."]`.

    >>> [[token.word for token in sentence] for sentence in tokenize("Don't run. Walk!")]
    [['Do', "n't", 'run', '.'], ['Walk', '!']]
    """
    if not isinstance(text, str):
        raise TypeError(f"tokenize takes one str, not {type(text).__name__}")
    known = abbreviation_set(abbreviations)
    if kernels_pay(len(text)):
        found = _tokenize_at_once(text, known)
    else:
        found = [
            [Token(text[start:end], start, end) for start, end in sentence.spans()]
            for sentence in read([text], "text", abbreviations=known)
        ]
    if seems_foreign([token.word for token in islice(chain.from_iterable(found), SAMPLE)]):
        warnings.warn(NOT_ENGLISH, stacklevel=2)
    return found


def _tokenize_at_once(text: str, abbreviations: frozenset[str]) -> list[list[Token]]:
    from .tokenizer.scan import scan

    found = scan(visible(text), True, abbreviations)
    starts, ends, counts = found.starts.tolist(), found.ends.tolist(), found.sentence_ends.tolist()
    words = map(text.__getitem__, map(slice, starts, ends))
    tokens = list(map(partial(tuple.__new__, Token), zip(words, starts, ends, strict=True)))
    return list(map(tokens.__getitem__, map(slice, [0, *counts], counts)))
