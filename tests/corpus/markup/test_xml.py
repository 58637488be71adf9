"""The text of TEI and other XML, and what is refused."""

import pytest

from evotorch_nlp.corpus.markup.passages import Passages
from evotorch_nlp.corpus.markup.reading import sentences_of_passage
from evotorch_nlp.corpus.markup.xml import read_xml
from evotorch_nlp.corpus.sentence import InputError
from pages import NOVEL

NONE = frozenset()


def parsed(text, size=1 << 16, is_fragment=False):
    chunks = (text[at : at + size] for at in range(0, len(text), size))
    return list(read_xml(chunks, "in.xml", Passages(NONE), is_fragment))


def sentences(text, **options):
    found = parsed(text, **options)
    return [x for part in found for x in sentences_of_passage(*part[:2], "in.xml", NONE)]


def words(text, **options):
    return [" ".join(sentence.words) for sentence in sentences(text, **options)]


@pytest.mark.parametrize("size", [1, 7, 1 << 16])
def test_a_novel(size):
    found = sentences(NOVEL, size=size)
    assert [(" ".join(x.words), x.opens_paragraph) for x in found] == [
        ("Chapter One", True),
        ("Zoë 🦉 saw the committee & left at dawn .", True),
        ("It was their wet season .", False),
        ("A note .", True),
        ("The rain came down and would not stop .", True),
    ]
    spelled = [NOVEL[start:end] for start, end in found[1].source_spans()]
    assert spelled[:3] == ["Zo&#235;", "🦉", "saw"]
    assert spelled[4:7] == ['com\n  <lb break="no"/>mittee', "&amp;", "left"]
    assert [x.line for x in found] == [
        1 + NOVEL.count("\n", 0, x.source_spans()[0][0]) for x in found
    ]
    assert parsed(NOVEL)[0].fields == {
        "title": "Rain & Owls",
        "author": "Anonymous",
        "date": "1887",
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "<r><name>Rain</name><about>It fell <x>all</x> day</about></r>",
            ["Rain", "It fell all day"],
        ),
        (
            "<TEI><sp><stage>Aside</stage><l>So it</l><l>goes</l></sp></TEI>",
            ["Aside", "So it goes"],
        ),
        ("<p><x>Ann</x> <x>Lee</x> left</p>", ["Ann Lee left"]),
        ("<text>\nIt rained\nall day\n\nWe left\n</text>", ["It rained all day", "We left"]),
        ("<p>It rained\n\nall day</p>", ["It rained all day"]),
        ("<p><s><w>Go</w><w>on</w></s><s>and on</s></p>", ["Go on", "and on"]),
        ("<a><![CDATA[&amp; <so>]]></a>", ["&amp; <so>"]),
        ('\n<?xml version="1.0"?><a>Go<!-- no --><?pi no?></a>', ["Go"]),
        ('<!DOCTYPE a [<!ENTITY co "Owl &amp; Sons">]><a>To &co;.</a>', ["To Owl & Sons ."]),
        ('<!DOCTYPE a SYSTEM "absent.dtd"><a>caf&eacute;</a>', ["café"]),
        ("<html><head><title/><script/></head><body><p>A<b>b</b></p>c</body></html>", ["Ab", "c"]),
    ],
)
def test_what_is_shown(text, expected):
    assert words(text) == expected


def test_given_sentences_share_their_paragraph():
    found = sentences("<r><p><s>Go</s><s>on</s></p><p><s>So</s></p></r>")
    assert [x.opens_paragraph for x in found] == [True, False, True]


def test_each_document_has_its_own_fields():
    text = '<c><doc id="a" n="1"><head>A</head><text>B</text></doc><doc id="b">C</doc></c>'
    assert [(x.text, x.fields) for x in parsed(text)] == [
        ("A\n\nB", {"id": "a", "n": "1"}),
        ("C", {"id": "b"}),
    ]


def test_a_records_text_needs_no_root():
    (found,) = sentences(" Go <b>on</b>", is_fragment=True)
    assert found.source_spans() == [(1, 3), (7, 9)]


def declaring(*entities, body="<a>&e0;</a>"):
    listed = "".join(f'<!ENTITY e{number} "{value}">' for number, value in enumerate(entities))
    return f"<!DOCTYPE a [{listed}]>\n{body}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<a>\n<p>Go</a>", r"line 2: the XML is not well formed \(mismatched tag\)"),
        ("<a>Tea & toast</a>", r"line 1: the XML is not well formed \(invalid token\)"),
        ("\n\n<a>Cut short", "line 3: the XML is not well formed"),
        ("<a>&nbsp;</a>", "undefined entity"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><a>&own;</a>', "&own; is not declared"),
        ("<a>" * 2001 + "</a>" * 2001, "nest more than 2,000 deep"),
        (declaring(*(f"&e{i + 1};" * 10 for i in range(9)), "ha"), "more than 10,000 characters"),
        (declaring(*(f"&e{i + 1};" for i in range(3000))), "nests more than 20 deep"),
        (declaring("&e1;", "&e0;"), "nests more than 20 deep"),
        (declaring("a" * 9000, body=f"<a>{'&e0;' * 200}</a>"), "over 10 times as long"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parsed(text)


def test_nothing_outside_the_document_is_read(tmp_path):
    (tmp_path / "words").write_text("Private")
    (tmp_path / "own.dtd").write_text('<!ENTITY e "Private">')
    with pytest.raises(InputError, match="nothing outside the document is read"):
        parsed(f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "words").as_uri()}">]><a>&e;</a>')
    with pytest.raises(InputError, match="&e; is not declared"):
        parsed(f'<!DOCTYPE a SYSTEM "{(tmp_path / "own.dtd").as_uri()}"><a>&e;</a>')
