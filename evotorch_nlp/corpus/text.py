"""The public tokenizer. Users' pickles name `Token` by this module."""

from typing import NamedTuple

from .formats.text import read


class Token(NamedTuple):
    """A word of raw text: `text[token.start : token.end] == token.word`."""

    word: str
    start: int
    end: int


def tokenize(text: str) -> list[list[Token]]:
    """Split English text into sentences of tokens, as the English Web Treebank does.

    >>> [[token.word for token in sentence] for sentence in tokenize("Don't run. Walk!")]
    [['Do', "n't", 'run', '.'], ['Walk', '!']]
    """
    if not isinstance(text, str):
        raise TypeError(f"tokenize takes one str, not {type(text).__name__}")
    return [
        [Token(word, *span) for word, span in zip(sentence.words, sentence.spans(), strict=True)]
        for sentence in read([text], "text")
    ]
