"""The table against plain Python lists."""

import random
import subprocess
import sys

import numpy as np
import pytest

from evotorch_nlp.scoring.spelling import normalised, spell, spelled_arrays
from evotorch_nlp.table import lists
from evotorch_nlp.table.cells import Cells, output
from evotorch_nlp.table.columns import Column, SpanColumn
from evotorch_nlp.table.strings import Strings
from evotorch_nlp.table.table import Table

WORDS = [
    *["the", "owl", "Zoë", "東京", "🦉", "’s", "a", "a", "b"],
    *("", " ", "\n", "\xa0", "\u3000\u2003", "\x1c", "\x85", "\u1680", " x", "\0", "\u200b"),
    *("\ud83e", "\udd89", "\ufb01nal", "cafe\u0301", "com-\nmittee", "so\xadft", "\xad", "ʼ"),
]


def text(seed, count=30):
    draw = random.Random(seed)
    return [draw.choices(WORDS, k=draw.choice([0, 1, 2, 9, 20])) for _ in range(count)]


def in_a_buffer(strings):
    encoded = [string.encode("utf-8", "surrogatepass") for string in strings]
    data = np.frombuffer(b"".join(encoded), np.uint8)
    return Strings.from_utf8(data, np.cumsum([0, *map(len, encoded)]))


@pytest.fixture(params=range(6))
def seed(request):
    return request.param


@pytest.mark.parametrize("make", [Strings, in_a_buffer])
@pytest.mark.parametrize("given", [WORDS, WORDS[:2], WORDS[2:6], [], [""]], ids=range(5))
def test_strings_are_the_same_as_a_list_and_as_a_buffer(make, given):
    assert (len(make(given)), make(given).tolist()) == (len(given), given)
    assert all(map(np.array_equal, make(given).utf8(), in_a_buffer(given).utf8()))
    which = np.arange(len(given))[::-2]
    assert make(given).take(which).tolist() == given[::-2]
    expected, found = [not word.strip() for word in given], make(given).blank()
    assert found.tolist() == expected if any(expected) else found is None


def test_every_whitespace_character_is_blank_in_a_buffer():
    characters = list(map(chr, range(0x3100)))
    assert in_a_buffer(characters).blank().tolist() == list(map(str.isspace, characters))


@pytest.mark.parametrize("make", [Strings, in_a_buffer])
def test_spelling_from_the_table_is_that_of_each_word_normalised(make, seed):
    codes = [chr(code) + "e" for code in range(seed, 0x400, 6)]
    given = [*random.Random(seed).sample(WORDS, 20), *codes, *(f"a-{x}" for x in codes)]
    expected = spell(["", *normalised(given)])
    assert all(map(np.array_equal, spelled_arrays(make(given)), expected))


@pytest.mark.parametrize("count", [1, 30, 600])
def test_lists_come_back(seed, count):
    sentences = text(seed, count)
    table = lists.from_words(sentences)
    assert table.lists("form") == sentences
    assert table.without_blanks().lists("form") == [list(filter(str.strip, x)) for x in sentences]
    sizes = table.words.mapped(lambda word: str(len(word)))
    expected = [[(word, str(len(word)), word) for word in one] for one in sentences]
    assert lists.rows(table, table.words, sizes, table.words) == expected


def test_a_long_text_holds_each_word_once():
    assert sorted(lists.from_words(text(0)).words.names.tolist()) == sorted(set(WORDS))


def test_tokens_of_a_subclass_of_str_come_back_as_the_same_objects():
    class Token(str):
        pass

    tokens = [Token("so") for _ in range(3000)]
    for table in lists.from_words([tokens]), lists.from_tokens([[(x, "T") for x in tokens]], "tag"):
        (found,) = lists.rows(table, table.words, table.words)
        assert all(pair[0] is token for pair, token in zip(found, tokens, strict=True))


def test_pairs_and_bare_words(seed):
    sentences = text(seed)
    tags = [[None if i % 3 == 0 else w[:1] for w in one] for i, one in enumerate(sentences)]
    given = [
        one if None in own else list(map(list if seed % 2 else tuple, zip(one, own, strict=True)))
        for one, own in zip(sentences, tags, strict=True)
    ]
    table = lists.from_tokens(given, "tag")
    assert (table.lists("form"), table.lists("tag")) == (sentences, tags)
    assert table.lacks("tag").tolist() == [None in own for own in tags]
    assert lists.from_values(tags).tolist() == table.columns["tag"].tolist()
    filled = table.columns["tag"].otherwise(table.words).tolist()
    assert filled == [
        w if t is None else t
        for x in zip(sentences, tags, strict=True)
        for w, t in zip(*x, strict=True)
    ]


@pytest.mark.parametrize("token", [("a", None), ("a",), ("a", "b", "c"), (1, "a"), "ab", None, {}])
def test_a_token_that_is_no_pair_of_strings(token):
    with pytest.raises(TypeError, match=r"expected a \(word, tag\) pair of strings"):
        lists.from_tokens([["bare"], [("so", "D"), token]], "tag")


def with_everything(sentences):
    """Also a column of numbers, a field of each kind, and a span over each sentence and word."""
    table = lists.from_words(sentences)
    filled, tokens = np.flatnonzero(table.lengths), np.arange(table.tokens)
    first = np.append(table.offsets[filled], tokens)
    end = np.append(table.offsets[filled + 1], tokens + 1)
    spans = SpanColumn.of(first, end, table.words[end - 1], table.tokens)
    sizes = np.array([len(word) for one in sentences for word in one], np.int64)
    fields = {"length": table.lengths, "own": list(sentences)}
    return table.with_columns({"size": sizes, "spans": spans}).with_fields(fields)


def content(table):
    spans = table.columns["spans"]
    return (
        [table.lists(name) for name in ("form", "size", "length", "own")],
        [part.tolist() for part in (*spans.bounds(), spans.labels)],
        None if table.blank is None else table.blank.tolist(),
    )


def test_taking_and_joining_sentences(seed):
    sentences, draw = text(seed), random.Random(seed)
    table, which = with_everything(sentences), draw.choices(range(30), k=draw.choice([1, 9]))
    expected = content(with_everything([sentences[i] for i in which]))
    assert content(table.take(np.array(which))) == expected
    assert content(Table.joined([with_everything([sentences[i]]) for i in which])) == expected
    assert content(Table.joined(table.halves())) == content(table)


@pytest.mark.parametrize("size", [1, 7, 50, 10_000])
def test_a_table_is_grouped_as_lists_are_and_each_group_has_only_its_words(seed, size):
    sentences = text(seed)
    found = list(lists.from_words(sentences).groups(size))
    assert [part.lists("form") for part in found] == list(lists.groups(sentences, size))
    for part in found:
        assert sorted(part.words.names.tolist()) == sorted(set(part.words.tolist()))


def test_a_column_with_missing_values_loses_only_unused_names():
    column = Column(np.array([2, -1, 0], np.int32), Strings(["a", "b", "c"])).in_use()
    assert (column.tolist(), column.names.tolist()) == (["c", None, "a"], ["a", "c"])


def test_cells_are_numbered_into_a_buffer_and_written_back():
    words = [word for one in text(0) for word in one]
    column = Cells.of(words).numbered()
    assert (column.tolist(), column.names.tolist()) == (words, list(dict.fromkeys(words)))
    written = output(Cells.of_column(column, "<"), ">").decode("utf-8", "surrogatepass")
    assert written == "".join(f"<{word}>" for word in words)


def test_it_needs_no_torch():
    program = "import sys, evotorch_nlp.table.lists; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
