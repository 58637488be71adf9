"""A document's name, fields and paragraphs reach the output, however the input is cut."""

import csv
import gzip
import io
import json
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import conllu
import pyarrow.parquet as pq
import pytest
from corpora import MODEL, sample, use_small_batches

from evotorch_nlp.bulk import output, stream_files
from evotorch_nlp.bulk.names import document_names
from evotorch_nlp.corpus.markup import passages
from pages import NOVEL, PAGE


@pytest.fixture
def cli(command_line):
    shutil.copy(MODEL, "model")
    Path("books/old").mkdir(parents=True)
    Path("books/a.txt").write_text("It rained. We left.\n\nGo home.\n")
    Path("books/empty.txt").write_text("\n")
    Path("books/old/b.html").write_text(PAGE)
    Path("books/old/c.xml").write_text(NOVEL, "utf-8")
    return command_line


def structure(vertical):
    """Each text's attributes, and the words of each sentence of each of its paragraphs."""

    def words(sentence):
        return " ".join(line.split("\t")[0] for line in sentence.text.strip().split("\n"))

    root = ElementTree.fromstring(f"<all>{vertical}</all>")
    return [(text.attrib, [list(map(words, part)) for part in text]) for text in root]


@pytest.mark.parametrize("command", ["annotate", "tag", "chunk"])
def test_a_vertical_file_has_texts_paragraphs_and_sentences(cli, command):
    first, page, novel = structure(cli(f"{command} books --to vertical").out)
    assert first == ({"id": "a"}, [["It rained .", "We left ."], ["Go home ."]])
    assert page[0] == {"id": "old/b", "title": "Rain & wind"}
    assert page[1] == [["Rain"], ["It “ fell ” all day .", "We left ."]]
    assert novel[0] == {
        "id": "old/c",
        "title": "Rain & Owls",
        "author": "Anonymous",
        "date": "1887",
    }


@pytest.mark.parametrize(
    ("columns", "row"),
    [("xpos", "It PRP"), ("upos", "It PRON"), ("chunk,upos,xpos", "It PRP _ PRON B-NP")],
)
def test_the_tag_and_the_lemmas_place_come_first(cli, columns, row):
    lines = cli(f"annotate books/a.txt --to vertical --columns {columns}").out.split("\n")
    assert lines[3].split("\t") == row.split()


def test_conllu_names_each_document(cli):
    found = conllu.parse(cli("annotate books").out)
    named = [(i, x.metadata["newdoc id"]) for i, x in enumerate(found) if "newdoc id" in x.metadata]
    assert named == [(0, "a"), (3, "old/b"), (6, "old/c")]
    assert json.loads(found[3].metadata["record"]) == {"title": "Rain & wind"}
    assert found[4].metadata["text"] == "It “fell” all day."
    start, end = map(int, found[4][1]["misc"]["TokenRange"].split(":"))
    assert PAGE[start:end] == "&ldquo;"
    assert cli("annotate books/a.txt").out.startswith("# newdoc id = a\n")
    assert "newdoc" not in cli("tag books/a.txt --to conllu").out
    assert cli("tag books/a.txt books/old --to conllu").out.count("# newdoc id") == 3


@pytest.mark.parametrize("per", ["word", "sentence"])
def test_tables_number_documents_paragraphs_and_sentences(cli, per):
    cli(f"annotate books --per {per} -o out.parquet")
    rows = pq.read_table("out.parquet").to_pylist()
    places = dict.fromkeys((x["name"], x["document"], x["paragraph"], x["sentence"]) for x in rows)
    assert list(places)[:5] == [
        *(("a", 0, 0, 0), ("a", 0, 0, 1), ("a", 0, 1, 2)),
        *(("old/b", 1, 0, 0), ("old/b", 1, 1, 1)),
    ]
    assert (rows[0]["title"], rows[-1]["title"], rows[-1]["date"]) == (None, "Rain & Owls", "1887")
    lines = cli(f"annotate books --per {per} --to jsonl").out.splitlines()
    assert list(map(json.loads, lines)) == [
        {k: v for k, v in x.items() if v is not None} for x in rows
    ]
    cells = list(csv.DictReader(io.StringIO(cli(f"annotate books --per {per} --to csv").out)))
    assert [(x["name"], int(x["sentence"]), x["date"] or None) for x in cells] == [
        (x["name"], x["sentence"], x["date"]) for x in rows
    ]


def test_a_records_fields_become_attributes(cli):
    fields = {"id": 3, "author": 'x "<&>\n</text>', "a b": [1], "1": None, "a_b": True}
    found = cli("annotate in --to vertical", json.dumps(fields | {"text": "Go. <3"})).out
    attributes = {"id": "3", "author": 'x "<&> </text>', "a_b": "[1]", "a_b_": "true"}
    assert structure(found) == [(attributes, [["Go .", "<3"]])]
    assert cli("tag in --to conllu").out.startswith("# newdoc id = 3\n# record = {")


def test_a_files_name_stays_text(cli):
    name = os.fsdecode(b'odd/a"<b>\n1\tx\xff.txt')
    Path("odd").mkdir()
    Path(name).write_text("Go.")
    assert structure(cli("annotate odd --to vertical").out)[0][0] == {"id": 'a"<b> 1 x\\udcff'}
    assert cli("annotate odd").out.startswith('# newdoc id = a"<b>\\n1\\tx\\udcff\n# newpar\n')
    cli("annotate odd -o out.parquet")
    assert pq.read_table("out.parquet")["name"].to_pylist() == ['a"<b>\n1\tx\\udcff']


def written(name):
    return pq.read_table(name).to_pylist() if name.endswith("parquet") else Path(name).read_bytes()


@pytest.mark.parametrize(
    "to", ["out.vrt", "out.conllu", "out.csv --per word", "out.jsonl", "out.parquet --per word"]
)
def test_batches_and_a_resume_change_nothing(cli, stop, monkeypatch, to):
    Path("books/long.txt").write_text("\n" * 2000 + sample("text", 60) + "Ab so. " * 1200)
    Path("books/more.tokens").write_text(sample("tokens", 60))
    Path("books/page.html").write_text("<p>" + sample("text", 90).replace("\n\n", "<p>"))
    Path("books/rows.jsonl").write_text(sample("jsonl", 30).replace('"id"', '"date"'))
    command, name = f"annotate books --model model -o {to}", to.split()[0]
    cli(command)
    whole = written(name)
    use_small_batches(monkeypatch)
    monkeypatch.setattr(passages, "_PASSAGE", 300)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    os.unlink(name)
    for _ in range(4):
        stop(f"{command} --resume", batches=5)
    cli(f"{command} --resume")
    assert written(name) == whole


def test_other_commands_read_markup(cli, english):
    assert cli("tag books/old/b.html --to tokens").out == "Rain\nIt “ fell ” all day .\nWe left .\n"
    assert cli("parse books/old/c.xml").out.count("\n") == 5
    last = list(stream_files(english, "books/old/b.html"))[-1]
    assert (last["name"], last["paragraph"], last["text"]) == ("b", 1, "We left.")
    assert PAGE[last["start"] :].startswith("We left.")
    assert last["sentences"][0]["offsets"] == [[0, 2], [3, 7], [7, 8]]


def test_markup_in_records(cli):
    text = "A fine film.<br /><br />It <b>drags</b> &amp; ends."
    tagged = cli("tag in --markup html", json.dumps({"text": text})).out
    last = json.loads(tagged)["sentences"][1]
    assert last["words"] == ["It", "drags", "&", "ends", "."]
    assert [text[a:b] for a, b in last["offsets"]] == ["It", "drags", "&amp;", "ends", "."]
    again = json.loads(cli("chunk in --markup html", tagged).out)["sentences"][1]
    assert again["offsets"] == last["offsets"] and again["chunks"][0] == "B-NP"
    assert "in, line 1: the XML is not" in cli("tag in --markup xml", '{"text": "a & b"}', 1).err


@pytest.mark.parametrize(
    "data",
    [
        "<!DOCTYPE html><meta charset=windows-1251><p>Дождь “x”".encode("cp1251"),
        '<html><META content="text/html; charset=gb2312"><p>Дождь “x”'.encode("gb18030"),
        "<html><!-- <meta charset=koi8-r> --><meta charset='utf-16'>\r\n<p>Дождь “x”".encode(),
        "<html><meta charset=latin1><p>Дождь “x”".encode("utf-16"),
        "<html><meta charset=latin1><p>Дождь “x”".encode("cp1252", "xmlcharrefreplace"),
        '<?xml version="1.0" encoding="windows-1251"?><a>Дождь “x”</a>'.encode("cp1251"),
        gzip.compress("<text>\nДождь “x”\n</text>".encode()),
    ],
    ids=range(7),
)
def test_a_page_is_read_in_the_encoding_that_it_declares(cli, data):
    assert tuple(cli("tag in --to tokens", data)) == ("Дождь “ x ”\n", "")


def test_a_pages_bad_bytes_are_shown_as_browsers_show_them(cli):
    out, err = cli("tag in --to tokens", b"<html><meta charset=utf-8><p>a \xff b")
    assert out == "a \ufffd b\n" and "U+FFFD" in err


def test_a_bad_document_gives_nothing_and_can_be_skipped(cli, monkeypatch):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(passages, "_PASSAGE", 300)
    whole = cli("annotate books").out
    Path("books/bad.xml").write_text("<a>" + "<p>Ab so.</p>\n" * 9000 + "</b>")
    (line,) = cli("annotate books -o out", status=1).err.splitlines()
    assert "books/bad.xml, line 9001: the XML is not well formed" in line
    out, err = cli("annotate books --skip-bad")
    assert out == whole and "skipped: books/bad.xml" in err


@pytest.mark.parametrize(
    "text",
    [
        "<text>\nIt rained all day, so we left.\n</text>\n",
        "<s>\n" + "in spite of\nit\n" * 9 + "It rained.\n",
    ],
)
def test_prose_is_no_vertical_file(cli, text):
    assert "--from xml" in cli("tag in --from vertical", text, status=1).err


@pytest.mark.parametrize(
    ("command", "written"),
    [
        ("tag in -o o.xlsx", "tagged"),
        ("parse in -o o.conllu", "ptb"),
        ("tag in -o o.csv --to conll", "conll"),
    ],
)
def test_a_misleading_name_gets_a_warning(cli, command, written):
    assert f"is written as {written}, whatever its name suggests" in cli(command, "Go.").err
    assert not cli("tag in -o o.txt").err


def test_a_dependency_treebank_is_not_taken_for_brackets(cli):
    assert "train pipeline" in cli("train parser in -o new", sample("conllu", 3), status=1).err


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["x/a.txt.gz", "x/b.1984", "-"], ["a", "b.1984", "stdin"]),
        (["a.txt", "a.html", "b.txt", "a.txt.xml"], ["a.txt", "a.html", "b", "a.txt.xml"]),
        (["x/a.txt", "y/A.txt"], ["x/a.txt", "y/A.txt"]),
        (["a.txt", "./a.txt", "A.txt"], ["a.txt-1", "a.txt-2", "A.txt-3"]),
    ],
)
def test_no_two_documents_get_one_name(files, names):
    assert document_names(files, ()) == names
