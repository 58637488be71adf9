"""JSON Lines and tables in and out, and users' words as text in every format that we write."""

import csv
import io
import json
import random
import re
import shutil
import unicodedata
from pathlib import Path

import conllu
import pytest
from corpora import MODEL, sample
from nltk import Tree

from evotorch_nlp.cli import main

TEXTS = ["Owls hunt.  They're 🦉 café!", "", '=1+1, "so"\n\nok']
TRICKS = [
    *["#", "#text=x", "_", "-DOCSTART-", "1-2", "(", ")", "(S", "[NP", "x]", "\\", "/", "a/b"],
    *["=A1", "+x", "-x", "@x", "'=x", '"', '""', ",", ";", "|", "{", "é", "e\u0301", "🦉", "so"],
]


@pytest.fixture
def cli(command_line):
    shutil.copy(MODEL, "model")
    return command_line


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def loaded(text):
    return list(map(json.loads, text.splitlines()))


def table(text, delimiter=","):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize(
    ("task", "field"), [("tag", "tags"), ("chunk", "chunks"), ("parse", "tree")]
)
def test_each_record_keeps_its_fields_and_gets_offsets(cli, task, field):
    given = [{"id": i, "body": text, "more": {"a": [None]}} for i, text in enumerate(TEXTS)]
    found = loaded(cli(f"{task} in --text-field body --confidence", jsonl(given)).out)
    results = [record.pop("sentences") for record in found]
    assert found == given and list(map(len, results)) == [2, 0, 2]
    for text, sentences in zip(TEXTS, results, strict=True):
        for sentence in sentences:
            assert sentence["words"] == [text[start:end] for start, end in sentence["offsets"]]
            assert sentence[field] and all(0 <= share <= 1 for share in sentence["confidence"])
            assert len(sentence["confidence"]) == len(
                sentence.get("constituents", sentence["words"])
            )


def test_numbers_keep_their_digits_and_results_add_up(cli):
    out = cli("tag in", '{"n": 1.10, "big": 1e999, "text": "It rained."}').out
    assert out.startswith('{"n": 1.10, "big": 1e999, ')
    ((tagged,),), ((chunked,),) = (
        [record["sentences"] for record in loaded(text)] for text in (out, cli("chunk in", out).out)
    )
    assert chunked == tagged | {"chunks": ["B-NP", "B-VP", "O"]}


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_table_as_a_spreadsheet_saves_it(cli, delimiter):
    file = io.StringIO()
    rows = [
        ["Survey"],
        [],
        ["ID", " Text "],
        *([f"00{i}", t] for i, t in enumerate(TEXTS)),
        ["", ""],
    ]
    csv.writer(file, delimiter=delimiter).writerows(rows)
    found = loaded(cli("tag in --from csv --to jsonl", file.getvalue().encode("utf-8-sig")).out)
    assert [(r["ID"], r["Text"]) for r in found] == [(f"00{i}", t) for i, t in enumerate(TEXTS)]


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        ("jsonl", '{"text": "a"}\n[1]\n', "line 2: not a JSON object"),
        ("jsonl", '{"text": "a"}\n{"text": 5}\n', "line 2: the field 'text' is neither"),
        ("json", '[{"text": "a"},\n[1]]', "line 2: not a JSON object"),
        ("json", '[{"text": b},\n{"text": "a"}]', "line 1: not JSON"),
        ("json", '[{"text": "b",\n"n": [1},\n{"text": "a"}]', "line 2: not JSON"),
        ("json", '[{"text": "a"},\n{"text": "b', "line 2: not JSON"),
        ("json", '[\n{"text": "a"},\n', "line 2: the JSON array is never closed"),
        ("jsonl", '{"text": "a"}\n{"text": "b", "sentences": 2}\n', "another --result-field"),
        ("csv", "id,text\n1,a\n2,b,c\n", "line 3: 3 column(s) where the header has 2"),
        ("csv", 'id,text\n2,"b\n1,a\n', "line 2: a quoted cell does not end"),
    ],
)
def test_a_malformed_record_is_named_or_skipped(cli, format, text, message):
    command = f"tag in --from {format} --to tokens"
    assert message in cli(command, text, status=1).err
    out, err = cli(f"{command} --skip-bad")
    assert out == "a\n" and message in err and "skipped 1 malformed" in err


def tricky(seed, count=60):
    rng = random.Random(seed)
    return [rng.choices(TRICKS, k=rng.randint(1, 5)) for _ in range(count)]


@pytest.mark.parametrize("format", ["tokens", "tagged", "conllu", "ptb", "jsonl", "csv", "tsv"])
def test_what_we_write_reads_back(cli, format):
    sentences = tricky(0)
    text = "\n".join(map(" ".join, sentences))
    cli(f"tag in --model model --from tokens --to {format} -o out", text)
    found = loaded(cli(f"tag out --model model --from {format} --to jsonl").out)
    if format == "conllu":
        sentences = [[unicodedata.normalize("NFC", word) for word in s] for s in sentences]
    assert [s["words"] for record in found for s in record["sentences"]] == sentences


def test_other_tools_read_the_words_as_words(cli):
    sentences = tricky(1)
    Path("in").write_text(jsonl({"text": s, "note": "x\n1\tforged"} for s in sentences))
    lengths = list(map(len, sentences))
    for task in "tag", "chunk":
        assert list(map(len, conllu.parse(cli(f"{task} in --to conllu").out))) == lengths
    blocks = cli("chunk in --to conll").out.split("\n\n")[:-1]
    assert [[row.split()[0] for row in block.split("\n")] for block in blocks] == sentences
    trees = map(Tree.fromstring, cli("parse in --to ptb").out.splitlines())
    assert [len(tree.leaves()) for tree in trees] == lengths
    for line in cli("chunk in --to brackets").out.splitlines():
        assert re.fullmatch(r"(\[\])*", re.sub(r"\\.|[^][]", "", line))


@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_no_cell_is_a_formula(cli, format, delimiter):
    given = [{"=key": word, "n": "-1.5", "text": f" {word} so"} for word in TRICKS]
    rows = table(cli(f"tag in --model model --to {format}", jsonl(given)).out, delimiter)
    assert len(rows) == len(given) and all(row.pop("n") == "-1.5" for row in rows)
    cells = [cell for row in rows for pair in row.items() for cell in pair]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    "format", ["text", "tokens", "tagged", "conll", "conllu", "ptb", "jsonl", "csv", "tsv", None]
)
def test_no_bytes_get_a_traceback(cli, capsys, format):
    rng, statuses = random.Random(format or ""), set()
    scraps = [
        *(t.encode() for t in TRICKS),
        b"\n",
        b"\n\n",
        b"\t",
        b"\r",
        b"\0",
        b"\xff",
        b"\x1f\x8b",
    ]
    for _ in range(120):
        data = bytearray(sample(format or rng.choice(["conllu", "ptb", "jsonl"]), 3).encode())
        for _ in range(rng.randint(0, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 9])] = rng.choice([*scraps, rng.randbytes(3)])
        Path("in").write_bytes(data)
        target = rng.choice(["tagged", "conllu", "conll", "ptb", "jsonl", "csv"])
        options = ["--from", format] * bool(format) + ["--skip-bad"] * rng.randint(0, 1)
        statuses.add(status := main(["tag", "in", "--model", "model", "--to", target, *options]))
        err = capsys.readouterr().err
        assert not status or re.search(r"error: (in\b|all of the input)", err), (data, err)
    assert statuses == {0, 1}
