"""What the commands that use a parser share."""

from typing import Any

from ..bulk.job import Stored

GRAMMAR_EXTENSIONS = (".cfg", ".pcfg")


def open_parser(
    model: str,
    is_grammar: bool,
    encoding: str | None,
    device: str,
    backend: str,
    encoder: str | None = None,
    precision: str = "full",
) -> Any:
    from ..parsing import Parser

    if is_grammar or model.lower().endswith(GRAMMAR_EXTENSIONS):
        if encoder is not None:
            raise ValueError("a written grammar uses no encoder; leave out --encoder")
        return Parser.from_grammar(model, device, backend, encoding=encoding)
    return Stored.read(model, encoder, precision).open(Parser, device, backend)
