"""Bytes to text: the one place that knows about encodings and line endings."""

import codecs
import io
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Protocol

from ..sentence import InputError, error_at

CHUNK_BYTES = 1 << 16
LEGACY = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # Before UTF-16, whose mark is a prefix of this one.
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINER = re.compile(rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PK\x03\x04|%PDF-\d")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
# Western text has no word of four accented letters in a row, nor UTF-8's commonest sequences.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{4}|[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


_MARK_FAULTS = "evotorch_nlp.nul"
codecs.register_error(_MARK_FAULTS, lambda error: ("\0", getattr(error, "end", 0)))


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def decode(
    stream: Readable,
    source: str,
    encoding: str | None = None,
    lenient: bool = False,
    translates: bool = True,
) -> Iterator[str]:
    """Yield a stream's text in bounded pieces, with LF line endings and no byte-order mark.

    If `lenient`, NUL stands for bytes that are no text, unless the stream starts with many.
    Unless it `translates`, the line endings stay as they are.
    """
    data = stream.read(CHUNK_BYTES)
    if _CONTAINER.match(data):
        raise InputError(source, 0, "is an archive or a document, not text; extract its text first")
    declared = known_encoding(data, encoding)
    decoder = _Decoder(source, declared, lenient)
    newlines = io.IncrementalNewlineDecoder(None, translate=translates)
    first = True
    while True:
        last = len(data) < CHUNK_BYTES  # Reading on would wait for a second Ctrl-D at a terminal.
        had_return = newlines.getstate()[1]  # It holds back a CR that ends a chunk.
        text = newlines.decode(decoder.decode(data, last), last)
        if "\0" in text and (not lenient or (first and _is_binary(text))):
            raise error_at(
                source,
                decoder.line + text.count("\n", 0, text.index("\0")),
                "a NUL byte, so the file is damaged or is not a text file; "
                "remove the byte, or name the file's --encoding",
            )
        is_plain = decoder.is_utf8 and b"\r" not in data and not had_return
        decoder.line += count_line_feeds(data) if is_plain else text.count("\n")
        if first:
            text, first = text.removeprefix("\ufeff"), False
        if last:
            text = text.removesuffix("\x1a")  # The end-of-file mark of DOS tools.
        if text:
            yield text
        if last:
            return
        data = stream.read(CHUNK_BYTES)


def count_line_feeds(data: bytes) -> int:
    """On a long text NumPy is several times as fast, and lets other threads run.

    It is not worth importing for that.
    """
    if len(data) < CHUNK_BYTES or "numpy" not in sys.modules:
        return data.count(b"\n")
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _is_binary(text: str) -> bool:
    """A run of NULs, such as a crash leaves in a file, counts as one."""
    return len(re.findall("\0{1,512}", text)) > 2 + len(text) // 100


def has_mark(head: bytes) -> bool:
    return any(head.startswith(mark) for mark, _ in _MARKS)


def known_encoding(head: bytes, encoding: str | None) -> str | None:
    """The encoding that the user or the first bytes settle, if they do."""
    found = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _wide(head)
    if encoding is None:
        return found
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise ValueError(
            f"unknown encoding {encoding!r}; use a name such as utf-8, utf-16, cp1252 or latin-1"
        ) from None
    name = codecs.lookup(encoding).name
    if name in ("utf-16", "utf-32"):
        return found if found and found.startswith(name) else f"{name}-le"
    return name.removesuffix("-sig")


def _wide(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 without a mark by the zero bytes of its ASCII characters."""
    if b"\0" not in head:
        return None
    gaps = head.count(b" ") + head.count(b"\n")
    best, most, is_narrow = None, 0, _is_narrow(head)
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        try:
            text = codecs.getincrementaldecoder(name)().decode(head)
        except UnicodeError:
            continue
        plain = len(text.encode("ascii", "ignore"))
        spaced = not is_narrow and 2 * (text.count(" ") + text.count("\n")) > gaps
        if is_narrow and len(text.encode(name)) < len(head) < CHUNK_BYTES:
            continue
        if plain > most and (spaced or 2 * plain > len(text)) and not _CONTROL.search(text):
            best, most = name, plain
    return best


def _is_narrow(head: bytes) -> bool:
    """Whether this is ordinary UTF-8 but for its NULs. Indic UTF-16 is half tabs or line feeds."""
    text = head.replace(b"\0", b"").decode("utf-8", "replace")
    is_indic = len(text) > 8 and 3 * max(text.count("\t"), text.count("\n")) > len(text)
    return not (is_indic or "\ufffd" in text or _CONTROL.search(text))


class _Decoder:
    """Decodes as declared; or as UTF-8, unless the first byte beyond ASCII rules that out."""

    def __init__(self, source: str, declared: str | None, lenient: bool) -> None:
        self.line = 1
        self._lenient = lenient
        self._source = source
        self._encoding = declared or "utf-8"
        self._codec = codecs.getincrementaldecoder(self._encoding)()
        self._undecided = declared is None
        self._guessed = False
        self._read = 0

    @property
    def is_utf8(self) -> bool:
        return self._encoding == "utf-8"

    def decode(self, data: bytes, last: bool) -> str:
        self._read += len(data)
        state = self._codec.getstate()
        try:
            return self._strictly(data, last)
        except InputError:
            if not self._lenient:
                raise
        self._codec.setstate(state)
        self._codec.errors, self._undecided = _MARK_FAULTS, False
        return self._codec.decode(_NOT_WESTERN.sub(b"\0", data) if self._guessed else data, last)

    def _strictly(self, data: bytes, last: bool) -> str:
        try:
            text = self._codec.decode(data, last)
        except UnicodeDecodeError as error:
            if not (self._undecided and error.object[: error.start].isascii()):
                raise self._refusal(error.object, error.start) from None
            return self._guess(error.object, error.start)
        except UnicodeError as error:  # A few codecs give no position.
            problem = f"is not {self._encoding} text ({error}); name its --encoding"
            raise InputError(self._source, 0, problem) from None
        if self._guessed and (odd := _NOT_WESTERN.search(data)):
            raise self._refusal(data, odd.start())
        self._undecided = self._undecided and text.isascii()
        return text

    def _guess(self, data: bytes, start: int) -> str:
        text = data.decode(LEGACY, "replace")
        rest = text if _is_binary(text) else text.replace("\0", "")
        if "\ufffd" in text or _CONTROL.search(rest) or _NOT_WESTERN.search(data):
            raise self._refusal(data, start) from None
        warnings.warn(
            f"{self._source} is not UTF-8, so it is read as {LEGACY} (Windows-1252); "
            "if that is wrong, name its --encoding",
            UnicodeWarning,
            stacklevel=1,
        )
        self._encoding, self._undecided, self._guessed = LEGACY, False, True
        self._codec = codecs.getincrementaldecoder(LEGACY)()
        return text

    def _refusal(self, data: bytes, start: int) -> InputError:
        """The error for `data[start]`, where `data` ends at the last byte read."""
        before = data[:start].decode(self._encoding, "replace")
        return error_at(
            self._source,
            self.line + len(re.findall("\r\n?|\n", before)),
            f"byte 0x{data[start]:02x} at offset {self._read - len(data) + start} is not "
            f"{self._encoding} text; if this is a text file, name its --encoding",
        )
