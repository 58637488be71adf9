"""Characters as they come in scraped and social text: entities, styled letters and emoji."""

import html
import re
import unicodedata
from html.entities import html5

ENTITY = r"&(?:[A-Za-z][A-Za-z0-9]{1,30}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
EMOJI = "[\u231a-\u23ff\u25fb-\u27bf\u2b05-\u2b55\U0001f000-\U0001faff]"
WHOLE_EMOJI = rf"{EMOJI}(?:{EMOJI}|[\u200d\ufe0e\ufe0f\U000e0020-\U000e007f]){{0,40}}+"
"""One or several, with their tones, joiners and flags."""

_ENTITY = re.compile(ENTITY)
_STYLES = (
    range(0x2102, 0x214A),
    range(0x24B6, 0x24EA),
    range(0xFF21, 0xFF5B),
    range(0x1F130, 0x1F14A),
)
_PLAIN = {code: unicodedata.normalize("NFKC", chr(code)) for codes in _STYLES for code in codes}
STYLED = {code: x for code, x in _PLAIN.items() if len(x) == 1 and x.isascii() and x.isalpha()}
"""For `str.translate`: bold, italic, script, circled and wide letters, as their plain ones."""
STYLED |= {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0x1D400, 0x1D800)}


def entity_at(text: str, start: int) -> tuple[str, int] | None:
    """The one character that an entity of HTML at this place stands for, and the entity's end."""
    match = _ENTITY.match(text, start)
    return (found, match.end()) if match and len(found := _character(match)) == 1 else None


def without_entities(text: str) -> str:
    return _ENTITY.sub(_character, text) if "&" in text else text


def _character(entity: re.Match[str]) -> str:
    name = entity[0]
    found = html.unescape(name) if name[1] == "#" else html5.get(name[1:], name)
    return found if len(found) == 1 and (found.isprintable() or found == "\xad") else name
