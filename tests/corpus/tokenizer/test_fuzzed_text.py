"""Properties that hold for any text: the kernels equal the definition, and cuts change nothing."""

import random
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats import text as text_format
from evotorch_nlp.corpus.texts import tokenize_texts
from evotorch_nlp.corpus.tokenizer import boundaries
from evotorch_nlp.corpus.tokenizer.words import abbreviation_set
from evotorch_nlp.table.strings import Strings
from evotorch_nlp.table.table import ENDS, FORM, OPENS_PARAGRAPH, STARTS
from evotorch_nlp_kernels.cpu.text import characters

VOCABULARY = (
    "the the owl owls of to Mara Reyes The It I A D J x ii asked said nothing vitamin Patients by "
    "Mr Dr etc Inc No no fig Mon e.g U.S Abb z.B can cannot dont gonna do ca re anti co com well "
    "1 2 12 350 1931 3.5 10am ٣ ² é É \ufb01g \ufb05 www.a.org a@b.org w py #9 🦉 \u0301 \u00ad"
)
WORDS = VOCABULARY.split()
TAILS = [
    *".....,,,!?:;)]\"”'’-…。%*",
    *("'s", "’ll", "n't", "'d", "'re", "'ve", "'t", '?"', '."', ".)", "...", " . . .", " .", ".3"),
    *(".[4]", ". [4]", ".¹", ". :)", "-fed", " com-\nmittee", "\u00ad\n", "-\n", " can-\nnot"),
]
TAILS += ["/o", "/the", "--so", "—it", "–", ",000", ",25", ":30", "-12", "/4", "!?", "-com", ".com"]
HEADS = [*"\"(“['‘$#-", "$1", "``", "--", "''"]
GAPS = ["\n", "\n", "  ", "\r\n", "\r", "\t", "\u00a0", "\0", "\x1b[1m", "", "", " " * 90]
BREAKS = ["\n\n", "\n \n\n", "\u2029", "\r\n\r\n"]
MARKS = [
    "- ",
    "* ",
    "1. ",
    "2. ",
    "3. ",
    "a) ",
    "b) ",
    "  - ",
    "## ",
    "# ",
    "---\n",
    "•",
    "**A**\n",
]
OWN = abbreviation_set(["Abb.", "z.B.", "owl-fed.", "1931.", "É."])


def random_text(rng, length):
    """Each text has its own mix, so that some have no paragraphs, no lists or hardly a stop."""
    tail, gap = rng.choice([0.02, 0.1, 0.3, 0.6]), rng.choice([0.02, 0.2])
    paragraph, mark = rng.choice([0, 0, 0.003, 0.03]), rng.choice([0, 0.002, 0.03, 0.2])
    parts = []
    for _ in range(length):
        parts += rng.choices(HEADS, k=rng.random() < 0.08)
        parts.append(rng.choice(WORDS))
        while rng.random() < tail:
            parts.append(rng.choice(TAILS))
        if rng.random() < paragraph:
            parts.append(rng.choice(BREAKS))
        if rng.random() < mark:
            parts.append("\n" + rng.choice(MARKS))
        else:
            parts.append(rng.choice(GAPS) if rng.random() < gap else " ")
    return "".join(parts)[rng.randrange(2) : -rng.randrange(1, 3)]


def cases(seed, count, length):
    rng = random.Random(seed)
    for _ in range(count):
        yield random_text(rng, rng.randint(0, length)), rng.choice([frozenset(), OWN]), rng


def use_kernels(monkeypatch, wanted):
    monkeypatch.setattr(text_format, "_LEAST_FOR_KERNELS", 0 if wanted else sys.maxsize)


def facts(text, start, opens, own):
    sentences = text_format.read([text], "text", start, opens, own)
    return [(s.words, s.text, s.start, s.opens_paragraph) for s in sentences]


@pytest.mark.parametrize("longest", [100_000, 150])
def test_the_kernels_equal_the_definition(monkeypatch, longest, seed=1, count=300):
    monkeypatch.setattr(boundaries, "MAX_SENTENCE_CHARACTERS", longest)
    for text, own, rng in cases(seed, count, 200):
        arguments, results = ([text], "text", 7, rng.random() < 0.5, own), []
        for wanted in (False, True):
            use_kernels(monkeypatch, wanted)
            results.append(
                (
                    list(text_format.read(*arguments)),
                    list(text_format.read_lines_as_sentences(*arguments)),
                    tokenize(text, own),
                )
            )
        assert results[0] == results[1], text


@pytest.mark.parametrize("longest", [100_000, 11])
def test_no_character_is_lost(monkeypatch, longest, seed=2, count=300):
    monkeypatch.setattr(boundaries, "MAX_SENTENCE_CHARACTERS", longest)
    for text, own, _ in cases(seed, count, 100):
        seen = text_format.visible(text)
        found = list(text_format.read([text], "text", abbreviations=own))
        for sentence in found:
            assert " ".join(sentence.words).split() == sentence.words
            assert [seen[start:end] for start, end in sentence.spans()] == sentence.given_words()
            assert sentence.one_line().replace(" ", "") == "".join(sentence.words)
            assert sentence.line == 1 + text.count("\n", 0, sentence.start)
        given = "".join(word for sentence in found for word in sentence.given_words())
        assert "".join(given.split()) == "".join(seen.split()), text


@pytest.mark.parametrize("longest", [100_000, 900])
def test_cutting_changes_no_sentence(monkeypatch, longest, seed=3, count=40):
    monkeypatch.setattr(boundaries, "MAX_SENTENCE_CHARACTERS", longest)
    tried = 0
    for text, own, rng in cases(seed, count, 2500):
        text = text_format.visible(text)
        whole = facts(text, 0, True, own)
        for _ in range(3):
            start, end = sorted(rng.randint(0, len(text)) for _ in range(2))
            cuts = [boundaries.last_cut(text[:end], True, own)]
            if sure := boundaries.sure_cut(text[start:end], own):
                cuts.append((start + sure[0], sure[1]))
            for cut, opens in (cut for cut in cuts if cut[0]):
                parts = facts(text[:cut], 0, True, own) + facts(text[cut:], cut, opens, own)
                assert parts == whole, (text[cut - 100 : cut], text[cut : cut + 100])
                tried += 1
    assert tried > count


@pytest.mark.parametrize(
    "unit",
    [
        "- Go on. Then stop\n",
        "1. a\n2. b\n",
        "a. ",
        "- ",
        "1. ",
        "# A\n",
        "rose to\n12. It ",
        "com-\nmittee ",
    ],
)
def test_text_without_paragraphs_can_be_cut(unit):
    assert boundaries.last_cut(unit * (180_000 // len(unit)), True)[0] > 0


def test_a_stream_reads_as_the_whole_does(monkeypatch):
    monkeypatch.setattr(text_format, "_STRETCH", 2000)
    for text, own, _ in cases(4, 15, 4000):
        chunks = [text[at : at + 311] for at in range(0, len(text), 311)]
        for read in (text_format.read, text_format.read_lines_as_sentences):
            assert list(read(chunks, "in", 0, True, own)) == list(read([text], "in", 0, True, own))


def test_the_kernels_know_the_same_spaces():
    codes = range(0x3100)
    assert list(filter(characters.is_space.py_func, codes)) == [
        c for c in codes if chr(c).isspace()
    ]


def test_a_short_text_needs_neither_numba_nor_the_word_list():
    code = (
        "import sys; from evotorch_nlp.corpus import tokenize; tokenize('Owls hunt. They do.');"
        "from evotorch_nlp.corpus.tokenizer.lexicon import _entries;"
        "print('numba' in sys.modules, _entries.cache_info().currsize)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "False",
        "0",
    ]


@pytest.mark.parametrize("seed", range(6))
def test_many_texts_at_once_get_what_each_gets_alone(seed):
    rng = random.Random(seed)
    ends = ["", "", "\r", "\n", "-", " com-", "\n\n", " the <b>", "\x1b[", "\ud800"]
    starts = ["", "", "\n", "- ", "mittee ", " " * 45 + "1. ", "(iv) ", "<p>", "٣) "]
    texts = [
        rng.choice(starts) + random_text(rng, rng.choice([0, 1, 3, 40])) + rng.choice(ends)
        for _ in range(200)
    ]
    table = tokenize_texts(Strings(texts), OWN).table
    spans = map(zip, table.lists(STARTS), table.lists(ENDS))
    found = zip(table.lists(FORM), map(list, spans), table.lists(OPENS_PARAGRAPH), strict=True)
    for text, count in zip(texts, np.diff(table.documents), strict=True):
        alone = text_format.read([text], "text", abbreviations=OWN)
        assert list(islice(found, count)) == [
            (x.words, x.spans(), x.opens_paragraph) for x in alone
        ]


def test_a_text_without_an_end_is_cut_alike_among_others():
    texts = ["So. Go on", "ab so " * 40_000, "So"]
    lengths = tokenize_texts(Strings(texts), frozenset()).table.lengths.tolist()
    assert lengths == [len(sentence) for text in texts for sentence in tokenize(text)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A fine film.<br /><br />It <b>drags</b>.", ["A fine film .", "It drags ."]),
        ('See<BR><a href="a.html" title="So. Go">this</a> now', ["See this now"]),
        ("Use the <b> tag, or <unk>.", ["Use the <b> tag , or <unk> ."]),
        ("If a<b and c>d", ["If a < b and c > d"]),
    ],
)
def test_stray_tags_of_html(text, expected):
    assert [" ".join(token.word for token in one) for one in tokenize(text)] == expected


def test_a_tag_is_found_across_the_chunks_of_a_file():
    text = 'It <a title="So. Go">fell</a>.<br />Use the <b> tag.\x1b[1m ' * 100
    for size in 1, 97, 700:
        chunks = [text[at : at + size] for at in range(0, len(text), size)]
        assert list(text_format.read(chunks, "text")) == list(text_format.read([text], "text"))
