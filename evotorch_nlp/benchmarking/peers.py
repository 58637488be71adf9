"""spaCy and UDPipe 1, called as a pipeline is: on strings, or on lists of words."""

import os
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

Texts = Sequence[str | list[str]]


class Peer(NamedTuple):
    annotate: Callable[[Texts], list[Any]]
    """Gives the library's own result for each text."""
    tags: Callable[[Any, str], list[str]]
    """Reads the column "upos" or "xpos" from one such result."""


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ValueError(f"this peer needs {name}: pip install {name}") from None


def spacy(model: str, has_parser: bool = True) -> Peer:
    """Without named entities, which our pipelines lack."""
    library = _library("spacy")
    try:
        nlp = library.load(model, exclude=["ner"] if has_parser else ["ner", "parser"])
    except OSError:
        raise ValueError(
            f"spaCy has no model '{model}'; give an installed one or a folder"
        ) from None

    def annotate(texts: Texts) -> list[Any]:
        given = (x if isinstance(x, str) else library.tokens.Doc(nlp.vocab, x) for x in texts)
        return list(nlp.pipe(given))

    def tags(document: Any, column: str) -> list[str]:
        return [token.pos_ if column == "upos" else token.tag_ for token in document]

    return Peer(annotate, tags)


def udpipe(path: str | os.PathLike[str]) -> Peer:
    """Its result is CoNLL-U."""
    library = _library("ufal.udpipe")
    if (model := library.Model.load(os.fspath(path))) is None:
        raise ValueError(f"{path} is no model of UDPipe 1")

    def annotate(texts: Texts) -> list[str]:
        # A pipeline does not keep its model alive, so none may outlive this closure.
        raw, words = (
            library.Pipeline(model, x, "", "", "conllu") for x in ("tokenize", "vertical")
        )
        return [
            raw.process(x) if isinstance(x, str) else words.process("\n".join(x)) for x in texts
        ]

    def tags(conllu: str, column: str) -> list[str]:
        rows = (line.split("\t") for line in conllu.split("\n"))
        return [row[3 if column == "upos" else 4] for row in rows if row[0].isdigit()]

    return Peer(annotate, tags)


PEERS: dict[str, Callable[[str], Peer]] = {"spacy": spacy, "udpipe": udpipe}
DISTRIBUTIONS = {"spacy": "spacy", "udpipe": "ufal.udpipe"}
