import gzip
import io
import warnings

import pytest

from evotorch_nlp.corpus.files.decoding import CHUNK_BYTES, decode

TEXT = "crème brûlée\n“for two”\n"
FILLER = "plain line\n" * CHUNK_BYTES
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]

pytestmark = pytest.mark.filterwarnings("error::UnicodeWarning")


def decoded(data, encoding=None):
    return "".join(decode(io.BytesIO(data), "menu.txt", encoding))


@pytest.mark.parametrize("text", [TEXT, "Hi", "Тихо падал снег\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_is_recognised_with_or_without_a_mark(encoding, mark, text):
    assert decoded((mark + text).encode(encoding)) == text


@pytest.mark.parametrize("before", ["", FILLER], ids=["early", "late"])
def test_a_guessed_code_page_is_named_once(before):
    with pytest.warns(UnicodeWarning, match=r"menu\.txt.*cp1252.*--encoding") as caught:
        assert decoded((before + TEXT + FILLER + TEXT).encode("cp1252")) == (
            before + TEXT + FILLER + TEXT
        )
    assert len(caught) == 1


@pytest.mark.parametrize("shift", range(4))
@pytest.mark.parametrize("after", ["", " more"])
def test_the_edge_of_a_chunk_changes_nothing(shift, after):
    start = "a" * (CHUNK_BYTES - shift)
    assert decoded(f"{start}\r\n🦉{after}".encode()) == f"{start}\n🦉{after}"
    assert decoded(f"{start}🦉{after}".encode()) == f"{start}🦉{after}"
    with pytest.warns(UnicodeWarning):
        assert decoded(f"{start}é{after}".encode("cp1252")) == f"{start}é{after}"


@pytest.mark.parametrize(
    ("saved", "named"),
    [("cp1251", "cp1251"), ("utf-8-sig", "UTF8"), ("utf-16-be", "utf-16"), ("utf-16", "utf-16")],
)
def test_a_named_encoding_is_used(saved, named):
    assert decoded("снег идёт\n".encode(saved), named) == "снег идёт\n"


def test_only_cr_and_lf_end_lines():
    assert decoded("a\r\nb\rc\nd\u2028e\x85f".encode()) == "a\nb\nc\nd\u2028e\x85f"


@pytest.mark.parametrize(
    "data", [b"Hi\n", b"a b\ncd\n", b"Owls hunt.\nBats fly.\n", b"caf\xe9 noir\nth\xe9 vert\n"]
)
def test_a_nul_byte_anywhere_is_reported_with_its_line(data):
    warnings.simplefilter("ignore", UnicodeWarning)
    for at in range(2, len(data) + 1):
        line = 1 + data.count(b"\n", 0, at)
        with pytest.raises(ValueError, match=f"line {line}: a NUL byte"):
            decoded(data[:at] + b"\0" + data[at:])


@pytest.mark.parametrize("text", ["घर में पानी है\n", "雪が 降る\n", "หิมะ ตก\n", "a"])
def test_other_scripts_in_utf_16_have_no_stray_nul(text):
    assert decoded(text.encode("utf-16-le")) == text


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"ok\ncaf\xe9\n", "utf-8", "line 2: byte 0xe9 at offset 6 "),
        (b"caf\xc3\xa9\r\ncaf\xe9\n", None, "line 2: byte 0xe9 at offset 10 "),
        (b"caf\xe9\ncaf\xc3\xa9\n", None, "line 1: byte 0xe9 at offset 3 "),
        (b"ok \x81", None, "line 1: byte 0x81 at offset 3 "),
        (FILLER.encode() + b"\x81", None, f"line {CHUNK_BYTES + 1}: .* offset {len(FILLER)} "),
        ("снег".encode("cp1251"), None, "offset 0 .*--encoding"),
        ("snow".encode("utf-16")[:-1], None, "offset 8 is not utf-16"),
        (b"one line\nand a\0 second line\n", None, "line 2: a NUL byte"),
        (bytes(range(128)), None, "not a text file"),
        (gzip.compress(b"snow"), None, "archive"),
        (b"snow", "klingon", "unknown encoding 'klingon'"),
        (b"snow", "hex", "unknown encoding 'hex'"),
    ],
    ids=range(12),
)
def test_what_cannot_be_decoded_is_refused_with_its_position(data, encoding, message):
    with pytest.raises(ValueError, match=message):
        decoded(data, encoding)
