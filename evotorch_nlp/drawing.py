"""What the pictures for a notebook share."""

import re
import unicodedata
from collections.abc import Iterable

FONT, _LETTER = 14, 8.5
"""In pixels: the font's size, and a letter's width."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """With a replacement for each character that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", text)


def text_width(line: str) -> float:
    return _LETTER * sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in line)


def svg(width: float, height: int, parts: Iterable[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height}" '
        f'viewBox="0 0 {width:g} {height}" font-family="monospace" font-size="{FONT}" '
        'text-anchor="middle"><rect width="100%" height="100%" fill="#fff"/>'
        f"{''.join(parts)}</svg>"
    )
