"""Tables, vertical files and JSON whose details must come back as they were."""

import csv
import io
import json
import random
from pathlib import Path

import pytest

from evotorch_nlp.corpus.files.quoted_lines import outside_quotes


def records(command_line, name, text, options=""):
    Path(name).write_bytes(text.encode())
    command_line(f"tag {name} -o out.jsonl {options}")
    return list(map(json.loads, Path("out.jsonl").read_text("utf-8").splitlines()))


def table(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t" if name.endswith("tsv") else ","))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_literal_quotes_in_a_tsv_stay(command_line, end):
    rows = [['"We left early.', 'It was dry."'], ['"Go," she said.', "x"], ['"Go."', '5"']]
    text = end.join(["text\tnote", *map("\t".join, rows), ""])
    assert [[x["text"], x["note"]] for x in records(command_line, "a.tsv", text)] == rows


def test_a_tsv_that_quotes_is_read_so_and_an_option_decides(command_line):
    text = 'text\tnote\n"Say ""go""."\t"a"\n'
    assert records(command_line, "a.tsv", text)[0]["text"] == 'Say "go".'
    assert records(command_line, "a.tsv", text, "--no-quotes")[0]["note"] == '"a"'
    mixed = 'text\tnote\n"Go," she said.\t"a"\n"Go."\tb\n'
    assert records(command_line, "a.tsv", mixed, "--quotes")[1]["text"] == "Go."


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_line_endings_in_a_quoted_cell_stay(command_line, end):
    text = f'text,note{end}"We left.\r\nIt rained.","a\rb\nc"{end}5" nails,x{end}'
    first, second = records(command_line, "a.csv", text)
    assert (first["text"], first["note"], second["note"]) == (
        "We left.\r\nIt rained.",
        "a\rb\nc",
        "x",
    )
    assert first["sentences"][1]["offsets"][0] == [10, 12]


def test_chunks_of_a_table_may_end_anywhere():
    rng = random.Random(0)
    for _ in range(300):
        rows = [
            ["".join(rng.choices(["a", '"', ",", "\r\n", "\n"], k=3)) for _ in "ab"] for _ in "abc"
        ]
        texts = [io.StringIO(), io.StringIO()]
        for text, end in zip(texts, ("\r\n", "\n"), strict=True):
            csv.writer(text, lineterminator=end).writerows(rows)
        given = texts[0].getvalue()
        cuts = sorted(x for x in rng.sample(range(1, len(given)), 4) if given[x - 1] != "\r")
        chunks = (given[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
        assert "".join(outside_quotes(chunks)) == texts[1].getvalue()


@pytest.mark.parametrize("name", ["out.csv", "out.tsv"])
def test_offsets_fit_a_guarded_cell(command_line, name):
    Path("in.csv").write_text("text\n@bob thanks a lot\nWe left.\n")
    for command in "tag in.csv", f"chunk first{name}":
        command_line(f"{command} -o {name}")
        for row in table(name):
            (own,) = json.loads(row["sentences"])
            assert [row["text"][a:b] for a, b in own["offsets"]] == own["words"]
        assert table(name)[0]["text"] == "'@bob thanks a lot"
        Path(name).replace(f"first{name}")
    command_line(f"annotate in.csv --columns upos -o {name}")
    for row in table(name):
        starts, ends, words = (json.loads(row[x]) for x in ("start", "end", "form"))
        assert [row["text"][a:b] for a, b in zip(starts, ends, strict=True)] == words


@pytest.mark.parametrize("name", ["a.jsonl", "a.json"])
def test_numbers_come_back_digit_for_digit(command_line, name):
    record = '{"x": 0.12345678901234567890, "text": "Go.", "y": [1e400]}'
    Path(name).write_text(f"[{record}]" if name.endswith("json") else record)
    command_line(f"tag {name} -o 1{name}")
    command_line(f"chunk 1{name} --origin -o 2{name}")
    text = Path(f"2{name}").read_text()
    assert "0.12345678901234567890" in text and "1e400" in text and text.count('"sentences"') == 1
    assert '"chunks"' in json.dumps(json.loads(text))


@pytest.mark.parametrize("frame", ["<s>\n{}</s>\n", "<text>\n{}</text>\n"])
def test_a_numbered_vertical_file_has_its_words_in_column_two(command_line, frame):
    Path("a.vrt").write_text(frame.format("1\tThe\tDT\tthe\n2\tend\tNN\tend\n"))
    command_line("tag a.vrt -o b.vrt")
    assert Path("b.vrt").read_text() == frame.format("1\tThe\tDT\tthe\tDT\n2\tend\tNN\tend\tNN\n")


def test_prose_that_looks_like_columns_gets_a_warning(command_line):
    Path("a.txt").write_text("Austin TX\nBoston MA\nGary IN\n")
    assert "if it is prose, give --from text" in str(command_line("tag a.txt"))
