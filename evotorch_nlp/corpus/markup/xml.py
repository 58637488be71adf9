"""The text of XML, TEI above all. Expat parses it as a stream, and is given no way to fetch."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from html.entities import html5
from typing import Any, NoReturn
from xml.parsers import expat

from ..sentence import error_at
from . import entities
from .elements import BY_ROOT, FIELDS, HTML, OTHER, TEI, UNEDITED, Role
from .passages import LINE, MOST_DEPTH, PARAGRAPH, SENTENCE, SPACE, TOO_DEEP, Passage, Passages

_PROLOG = re.compile(r"\s*+(?:<\?xml\s|(?:<!--.*?-->\s*+)*+<!DOCTYPE)", re.DOTALL)
_WRAPPER = "_"
_LONGEST_FIELD = 1000
_FIELD_NAMES = {"xml:id": "xml_id", "xml:lang": "lang"}
_GAPS = {Role.WORD: SPACE, Role.BREAK: LINE, Role.SENTENCE: SENTENCE} | dict.fromkeys(
    (Role.PROSE, Role.PREFORMATTED, Role.BLOCK, Role.DOCUMENT), PARAGRAPH
)
_RUNNING = (Role.INLINE, Role.WORD, Role.BREAK, Role.SENTENCE, Role.PROSE, Role.NOTE)


def read_xml(
    chunks: Iterable[str], source: str, passages: Passages, is_fragment: bool = False
) -> Iterator[Passage]:
    """A fragment, such as a record's text, needs no element around all of it."""
    reader: _Reader | None = None
    blank, closing = "", ""
    for chunk in chunks:
        if reader is None:  # Expat allows no whitespace before the declaration.
            text = chunk.lstrip()
            blank, chunk = blank + chunk[: len(chunk) - len(text)], text
            if not text:
                continue
            opening = f"<{_WRAPPER}>" if is_fragment and not _PROLOG.match(text) else ""
            reader = _Reader(source, passages, len(blank) - len(opening), blank.count("\n"))
            chunk, closing = opening + chunk, opening.replace("<", "</")
        reader.feed(chunk)
        yield from passages.take()
    if reader:
        reader.feed(closing, is_last=True)
    yield from passages.take(is_last=True)


@dataclass(slots=True)
class _Element:
    name: str
    role: Role
    roles: Mapping[str, Role]
    """Those of its children."""
    fields: Mapping[str, str]
    """Those of the document around it."""
    is_running: bool = False
    """It holds running text, in which an unknown element is inline."""
    keeps_lines: bool = False
    follows_block: bool = False
    """Its last child was an unknown element, which proves a block unless running text follows."""


class _Reader:
    def __init__(self, source: str, passages: Passages, start: int, lines: int) -> None:
        self._source, self._passages, self._lines = source, passages, lines
        self._open = [_Element("", Role.BLOCK, OTHER, {}, keeps_lines=True)]
        self._notes: list[tuple[Any, ...]] = []
        """The calls that will add the open paragraph's notes."""
        self._open_notes, self._in_cdata, self._shown = 0, False, 0
        self._declared: dict[str, str] = {}
        self._field: tuple[int, list[str]] | None = None
        """The depth and the text so far of the field that is being read."""
        self._data, self._first = b"", 0  # The source's bytes, from this one on.
        self._byte, self._character = 0, start  # One place in the source, counted in both.
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartCdataSectionHandler = lambda: setattr(self, "_in_cdata", True)
        parser.EndCdataSectionHandler = lambda: setattr(self, "_in_cdata", False)
        parser.EntityDeclHandler, parser.EndDoctypeDeclHandler = self._declare, self._check
        parser.SkippedEntityHandler = self._undeclared
        parser.ExternalEntityRefHandler = self._outside

    def feed(self, text: str, is_last: bool = False) -> None:
        data = text.encode("utf-8", "surrogatepass")
        self._data, self._first = self._data[self._byte - self._first :] + data, self._byte
        try:
            self._parser.Parse(data, is_last)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code).replace("not well-formed (", "").rstrip(")")
            problem = f"the XML is not well formed ({cause}); correct it, or read it as html"
            raise error_at(self._source, self._lines + error.lineno, problem) from None
        if is_last:
            self._gap(PARAGRAPH)

    def _refuse(self, problem: str) -> NoReturn:
        raise error_at(self._source, self._lines + self._parser.CurrentLineNumber, problem)

    def _declare(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is not None and not is_parameter:
            self._declared[name] = value

    def _check(self) -> None:
        if fault := entities.fault_of(self._declared):
            self._refuse(f"{fault}; remove it")

    def _outside(self, context: str, base: str | None, place: str | None, *_: object) -> NoReturn:
        self._refuse(
            f"an entity refers to {place!r:.60}, and nothing outside the document is read; "
            "put its text in its place"
        )

    def _undeclared(self, name: str, is_parameter: bool) -> None:
        """The DTD that declares it is not read. Those of XHTML and TEI use HTML's names."""
        if not is_parameter:
            if f"{name};" not in html5:
                self._refuse(f"the entity &{name}; is not declared in the document; declare it")
            self._text(html5[f"{name};"])

    def _call(self, *call: Any) -> None:
        if self._open_notes:
            self._notes.append(call)
        else:
            call[0](*call[1:])

    def _gap(self, kind: int) -> None:
        self._call(self._passages.gap, kind)
        if kind == PARAGRAPH and self._notes and not self._open_notes:
            for function, *arguments in self._notes:
                function(*arguments)
            self._notes.clear()

    def _role(self, name: str, attributes: Mapping[str, str], roles: Mapping[str, Role]) -> Role:
        parent, role = self._open[-1], roles.get(name, Role.UNKNOWN)
        is_unedited = parent.name == "choice" and name in UNEDITED
        if parent.role is Role.HIDDEN or is_unedited or (roles is HTML and "hidden" in attributes):
            return Role.HIDDEN
        if role is Role.UNKNOWN and (parent.is_running or roles is HTML):
            return Role.INLINE
        if role is Role.DOCUMENT and roles is not TEI and not attributes:
            is_inner = any(element.role is Role.DOCUMENT for element in self._open)
            return Role.BLOCK if is_inner else role
        return role

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MOST_DEPTH:
            self._refuse(TOO_DEEP)
        name, parent = qualified.rpartition(":")[2].lower(), self._open[-1]
        roles = BY_ROOT.get(name, parent.roles)
        role = self._role(name, attributes, roles)
        keeps_lines = role is Role.PREFORMATTED or (
            parent.keeps_lines and roles is parent.roles and role not in (Role.PROSE, Role.SENTENCE)
        )
        if (
            parent.follows_block
            and not parent.is_running
            and role not in (Role.INLINE, Role.HIDDEN)
        ):
            self._gap(PARAGRAPH)
        fields, parent.follows_block = self._passages.fields, role is Role.UNKNOWN
        self._open.append(_Element(name, role, roles, fields, role in _RUNNING, keeps_lines))
        if role is Role.HIDDEN:
            self._begin_field(name, attributes)
        elif role is Role.INLINE:
            parent.is_running = True
        elif role is Role.NOTE:
            self._open_notes += 1
            self._gap(PARAGRAPH)
        elif role is Role.BREAK and attributes.get("break") == "no":
            self._call(self._passages.glue)
        elif name == "br":
            self._call(self._passages.line_break)
        else:
            self._gap(_GAPS.get(role, PARAGRAPH))
            if role is Role.DOCUMENT:
                own = {
                    _FIELD_NAMES.get(x, x): attributes[x] for x in attributes if x[:5] != "xmlns"
                }
                self._passages.begin(own if roles is TEI else fields | own)

    def _end(self, qualified: str) -> None:
        if self._field and self._field[0] == len(self._open):
            self._keep_field(self._open[-1].name, "".join(self._field[1]))
            self._field = None
        element = self._open.pop()
        if element.role is Role.NOTE:
            self._gap(PARAGRAPH)
            self._open_notes -= 1
        elif (gap := _GAPS.get(element.role, 0)) >= SENTENCE or element.name == "l":
            self._gap(gap or LINE)
            if element.role is Role.DOCUMENT:
                self._passages.begin(element.fields)

    def _begin_field(self, name: str, attributes: Mapping[str, str]) -> None:
        """A header's first title and author count, and the first date of the work that it edits."""
        around = {element.name for element in self._open[:12]} if self._field is None else set()
        if name == "meta" and "head" in around:
            self._keep_field(attributes.get("name", "").lower(), attributes.get("content", ""))
        elif name == "date" and not around.isdisjoint(("sourcedesc", "creation")):
            self._keep_field(name, attributes.get("when", ""))
            self._field = len(self._open), []
        elif name in ("title", "author") and not around.isdisjoint(("titlestmt", "head")):
            self._field = len(self._open), []
        elif self._field:
            self._field[1].append(" ")

    def _keep_field(self, name: str, text: str) -> None:
        if name in FIELDS and (text := " ".join(text.split())):
            self._passages.fields.setdefault(name, text[:_LONGEST_FIELD])

    def _text(self, text: str) -> None:
        byte, element = self._parser.CurrentByteIndex, self._open[-1]
        at = byte - self._first
        self._character += len(self._data[self._byte - self._first : at].decode())
        self._byte, self._shown = byte, self._shown + len(text)
        if self._shown > entities.MOST_GROWTH * byte + entities.FREE_GROWTH:
            self._refuse(f"entities make the text over {entities.MOST_GROWTH} times as long")
        if element.role is Role.HIDDEN:
            if self._field:
                self._field[1].append(text)
        elif not text.strip(" \t\n"):
            self._call(self._passages.whitespace, text, element.keeps_lines)
        else:
            size = len(text)
            if self._data.startswith(b"&", at) and not self._in_cdata:
                size = len(self._data[at : self._data.index(b";", at) + 1].decode())
            element.is_running, line = True, self._lines + self._parser.CurrentLineNumber
            place = self._character, self._character + size, line
            self._call(self._passages.add, text, *place, element.keeps_lines)
