"""HTML gives the text that a browser shows, with html5lib as the oracle, at its true offsets."""

import html
import random
import re

import html5lib
import pytest

from evotorch_nlp.corpus.markup import html as reader
from evotorch_nlp.corpus.markup import passages
from evotorch_nlp.corpus.markup.elements import HTML, Role
from evotorch_nlp.corpus.markup.reading import sentences_of_passage, text_passage
from evotorch_nlp.corpus.sentence import InputError

NONE = frozenset()
TAGS = [
    "p",
    "p",
    "p",
    "div",
    "div",
    "span",
    "b",
    "i",
    "a",
    "li",
    "ul",
    "h1",
    "h2",
    "table",
    "tr",
    "td",
    "pre",
    "section",
    "font",
    "wbr",
    "x-y",
]
SCRAPS = [
    *["owl", "Rain fell.", "é🦉", " ", " ", "\n", "a < b", "x > y", "<3", "&amp;", "&lt;b&gt;"],
    *["&copy2", "&#150;", "&#x1F989;", "&nosuch;", "&", "&#1;", "<br>", "</br>", "<hr>", "<img>"],
    *["<!-- a > b -->", "<!-->", "<![CDATA[no]]>", "<?pi no>", '<a title="a > no">', "</body>"],
    *["<script>no('</p>')</script>", "<script><!--<script>no</script>no</script>", "</html>"],
    *["<style>no > no {}</style>", "<noscript><p>no</noscript>", "<textarea>no</textarea>"],
    *[
        "<p hidden>no</p>",
        "<svg><title>no</title></svg>",
        "<script/>no</script>",
        "<title>no</title>",
    ],
]


def shown(page):
    found = text_passage(page, "page", "html", NONE)
    return sentences_of_passage(found.text, found.anchors, "page", NONE)


def words(page):
    return [" ".join(sentence.words) for sentence in shown(page)]


def by_html5lib(page):
    def text(node):
        name = node.tag.rpartition("}")[2] if isinstance(node.tag, str) else "script"
        role = HTML.get(name, Role.INLINE)
        if role is Role.HIDDEN or "hidden" in node.attrib:
            return node.tail or ""
        gap = "" if role is Role.INLINE else " "
        return f"{gap}{node.text or ''}{''.join(map(text, node))}{gap}{node.tail or ''}"

    return text(html5lib.parse(page, scripting=True)).replace("\x01", "").split()


def random_page(rng, tags=TAGS):
    parts = (
        rng.choice(["<{}>", "<{}>", "</{}>"]).format(rng.choice(tags))
        if rng.random() < 0.4
        else rng.choice(SCRAPS)
        for _ in range(rng.randrange(60))
    )
    return "<!DOCTYPE html>" + "".join(parts)


@pytest.mark.parametrize("seed", range(4))
def test_careless_pages_show_what_html5lib_finds(seed):
    rng = random.Random(seed)
    for page in (random_page(rng) for _ in range(100)):
        assert text_passage(page, "page", "html", NONE).text.split() == by_html5lib(page), page


@pytest.mark.parametrize("seed", range(3))
def test_each_word_is_at_its_offsets(seed):
    rng, checked = random.Random(seed), 0
    for page in (random_page(rng, [x for x in TAGS if x[0] != "t"]) for _ in range(100)):
        for sentence in shown(page):
            for word, (start, end) in zip(sentence.words, sentence.source_spans(), strict=True):
                own = html.unescape(page[start:end])
                assert own == word or (own[0], own[-1]) == (word[0], word[-1]), page
                checked += own == word
            assert sentence.line == 1 + page.count("\n", 0, sentence.source_spans()[0][0])
    assert checked > 500


@pytest.mark.parametrize("seed", range(3))
def test_windows_change_nothing(seed, monkeypatch):
    rng = random.Random(seed)
    blocks = ["p", "div", "pre", "ul", "blockquote"]

    def element(depth):
        name, count = rng.choice([*blocks, "i", "span"][depth and 1 :]), rng.randrange(6)
        inner = [x for x in SCRAPS if not x.startswith(("</", "<a ", "<hr", "<p"))]
        nests = depth < 3 and name in blocks[1:]
        parts = (
            element(depth + 1) if nests and rng.random() < 0.4 else rng.choice(inner)
            for _ in range(count)
        )
        return f"<{name}>{''.join(parts)}</{name}>"

    page = "<title>T</title>" + "".join(element(0) for _ in range(200)) + "one long run " * 50
    whole = [(x.words, x.source_spans(), x.line, x.opens_paragraph) for x in shown(page)]
    for size in 30, 200:
        monkeypatch.setattr(reader, "_WINDOW", size)
        assert [
            (x.words, x.source_spans(), x.line, x.opens_paragraph) for x in shown(page)
        ] == whole


def test_blocks_end_sentences_and_inline_elements_do_not():
    page = (
        "<html><head><title>T</title><style>p{}</style></head><body><h1>Rain</h1>"
        "<p>It &ldquo;fell&rdquo;<br>all <i>day</i>.</p><ul><li>Un<b>us</b>ual<li>So\n\n1. wet</ul>"
    )
    assert words(page) == ["Rain", "It “ fell ” all day .", "Unusual", "So 1 .", "wet"]
    assert [x.opens_paragraph for x in shown(page)] == [True, True, True, True, False]


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("A film<br /><br />It drags", ["A film", "It drags"]),
        ("<pre>One\n\nTwo\nlines</pre>", ["One", "Two lines"]),
        ('So <span style="color: red; display:none">no</span>wet', ["So wet"]),
        ("<template><p>no</p></template>Use &lt;b&gt;it&lt;/b&gt;", ["Use <b> it </b>"]),
        ("<ruby>漢<rt>kan</rt></ruby>", ["漢"]),
        ("Wet <a href='x", ["Wet"]),
        ("<body hidden>Wet", ["Wet"]),
        ("", []),
    ],
)
def test_what_is_shown(page, expected):
    assert words(page) == expected


def test_a_long_paragraph_is_cut_between_sentences(monkeypatch):
    page = "<p>" + "The owl &amp; <i>I</i> left at noon. " * 400
    whole = [(x.words, x.source_spans(), x.opens_paragraph) for x in shown(page)]
    monkeypatch.setattr(reader, "_WINDOW", 500)
    monkeypatch.setattr(passages, "_LONGEST_PASSAGE", 4000)
    parts = list(reader.read_html([page], "page", passages.Passages(NONE)))
    found = [x for part in parts for x in sentences_of_passage(*part[:2], "page", NONE)]
    assert len(parts) > 2
    assert [(x.words, x.source_spans(), x.opens_paragraph) for x in found] == whole


def test_nesting_past_the_limit_is_refused():
    assert words("<div>" * 1900 + "Deep") == ["Deep"]
    assert len(words("<p><font size=2>Never closed." * 3000)) == 3000
    with pytest.raises(InputError, match=re.escape("page, line 2: elements nest more than 2,000")):
        words("Top\n<p>Go" + "<div>" * 100_000)
