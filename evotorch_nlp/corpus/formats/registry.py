"""The table of formats."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ..sentence import Sentence, Tags
from . import conll, conllu, inline, ptb, text, vertical

RAW_FORMATS = ("text", "lines")
"""Those that the tokenizer reads."""


@dataclass(frozen=True)
class Format:
    """A reader of decoded pieces of text, and a writer of one sentence.

    Writers keep no state: a sentence's number in the output is an argument.
    """

    name: str
    read: Callable[[Iterable[str], str], Iterator[Sentence]]
    write: Callable[[Sentence, Tags, int], str]
    has_tags: bool


FORMATS = {
    format.name: format
    for format in (
        Format("text", text.read, text.write, has_tags=False),
        Format("lines", text.read_lines_as_sentences, text.write, has_tags=False),
        Format("tokens", inline.read_tokens, inline.write_tokens, has_tags=False),
        Format("tagged", inline.read_tagged, inline.write_tagged, has_tags=True),
        Format("conllu", conllu.read, conllu.write, has_tags=True),
        Format("conllup", conllu.read, conllu.write, has_tags=True),
        Format("conll", conll.read, conll.write, has_tags=True),
        Format("vertical", vertical.read, vertical.write, has_tags=True),
        Format("ptb", ptb.read, ptb.write, has_tags=True),
    )
}
