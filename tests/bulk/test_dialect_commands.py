"""Real files through the commands: all that is not ours comes back as it was."""

import csv
import io
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import conllu
import pytest
from corpora import DIALECTS, MODEL, dialect, use_small_batches
from nltk import CFG, Tree

from evotorch_nlp import Parser, Tagger
from evotorch_nlp.bulk import stream_files
from evotorch_nlp.corpus import read_chunked, read_tagged
from samples import corpus


@pytest.fixture
def cli(command_line):
    shutil.copy(MODEL, "model")
    return command_line


def loaded(text):
    return list(map(json.loads, text.splitlines()))


PLUS = "# global.columns = ID FORM {}\n1\tIt\t{}\n2\trained\t{}\n\n"


@pytest.mark.parametrize(
    ("command", "text", "expected"),
    [
        (
            "chunk",
            "-DOCSTART- -X- O\nRain NN B-NP\n-DOCSTART- -X- O\n\n",
            "-DOCSTART- -X- O O\nRain NN B-NP B-NP\n-DOCSTART- -X- O O\n\n",
        ),
        ("tag", "-DOCSTART-\nIt\nrained\n", "-DOCSTART-\nIt\tPRP\nrained\tVBD\n\n"),
        (
            "tag",
            "# a  note \n\n# id = 4\nIt\tNN\n# so\nrained\tNN\n",
            "# a  note \n\n# id = 4\nIt\tPRP\n# so\nrained\tVBD\n\n",
        ),
        (
            "chunk",
            "# a note\n\n# id = 4\n1\tIt\tO\tx\n2\trained\tO\ty\n",
            "# a note\n\n# id = 4\n1\tIt\tPRP\tO\tx\tB-NP\n2\trained\tVBD\tO\ty\tB-VP\n\n",
        ),
        ("tag --from conll", "1\tIt\n2\trained\n", "1\tIt\tPRP\n2\trained\tVBD\n\n"),
        ("tag --tag-column 3", "It\tO\nrained\tB-X\n", "It\tO\tPRP\nrained\tB-X\tVBD\n\n"),
        (
            "tag",
            PLUS.format("UPOS X:Y", "_\t*", "X\ta"),
            PLUS.format("UPOS X:Y", "PRON\t*", "VERB\ta"),
        ),
        (
            "tag",
            PLUS.format("X:Y", "*", "a"),
            PLUS.format("X:Y XPOS UPOS", "*\tPRP\tPRON", "a\tVBD\tVERB"),
        ),
        (
            "chunk",
            PLUS.format("X:Y", "*", "a"),
            PLUS.format("X:Y MISC", "*\tChunk=B-NP", "a\tChunk=B-VP"),
        ),
        (
            "tag",
            '<doc id="a">\n <s>\nIt\tit\n<g/>\nrained\train\n</s>\n\n</doc>\n',
            '<doc id="a">\n <s>\nIt\tit\tPRP\n<g/>\nrained\train\tVBD\n</s>\n\n</doc>\n',
        ),
        ("chunk", "<s>\nIt\nrained\n</s>\n", "<s>\nIt\tPRP\tB-NP\nrained\tVBD\tB-VP\n</s>\n"),
        ("tag", "It_NN rained_NN ._.\n", "It_PRP rained_VBD ._.\n"),
        ("tag", "It|NN rained|NN\n", "It|PRP rained|VBD\n"),
        ("tag --separator _", "It rained .\n", "It_PRP rained_VBD ._.\n"),
        ("tag --separator |", "It/NN rained/NN\n", "It|PRP rained|VBD\n"),
        ("tag --separator ::", "It::a rained::b\n", "It::PRP rained::VBD\n"),
        (
            "parse",
            "<DOC>\n<S ID=1>\n( (NP (NN dusk)) (ID A,1))\n</S>\n</DOC>\n",
            "<DOC>\n<S ID=1>\n(ROOT (NP (NN dusk)))\n</S>\n</DOC>\n",
        ),
        ("tag --to ptb --root-label S1", "It rained", "(S1 (PRP It) (VBD rained))\n"),
        ("parse --root-label=", "dusk/NN", "( (NP (NN dusk)))\n"),
    ],
)
def test_what_comes_back(cli, command, text, expected):
    assert cli(f"{command} in", text) == (expected, "")


def test_labels_are_not_replaced_in_silence(cli):
    assert "replace a column of chunk labels" in cli("tag in", "# id = 4\nOslo\tB-LOC\n").err


@pytest.mark.parametrize("name", DIALECTS)
def test_neither_batches_nor_encodings_change_anything(cli, monkeypatch, name):
    text, commands = (
        dialect(name, 80),
        ["tag in --model model", "tag in --to jsonl --origin --model model"],
    )
    whole = [cli(command, text).out for command in commands]
    found = [s["words"] for record in loaded(whole[1]) for s in record["sentences"]]
    assert found == [[word for word, _ in pairs] for pairs in corpus(80, 0)]
    assert list(stream_files(Tagger.load(MODEL), "in", origin=True)) == loaded(whole[1])
    use_small_batches(monkeypatch)
    saved = text.rstrip().replace("\n", "\r\n").encode("utf-16")
    assert [cli(command, saved).out for command in commands] == whole


@pytest.mark.parametrize("name", [name for name in DIALECTS if name != "array"])
def test_training_and_scoring_see_the_plain_file(cli, name):
    Path("in").write_text(dialect(name, 40), "utf-8")
    plain = "".join(" ".join(map("/".join, pairs)) + "\n" for pairs in read_tagged("in"))
    Path("plain").write_text(plain, "utf-8")
    for file in "in", "plain":
        cli(f"train tagger {file} --fitness counts --column xpos -o {file}.model")
    assert Path("in.model").read_bytes() == Path("plain.model").read_bytes()
    assert cli("evaluate in.model in").out == cli("evaluate in.model plain").out


@pytest.mark.parametrize("target", ["vertical", "conllup", "json", "csv"])
def test_chunks_that_we_write_are_gold_for_the_next_command(cli, target):
    cli("chunk in -o plain.conll", "The tide turned. R&D rose <fast>.")
    cli(f"chunk in --to {target} -o out")
    assert list(read_chunked("out")) == list(read_chunked("plain.conll"))
    assert re.search(r"all types +100.00", cli("evaluate en-chunker out").out)


def test_other_tools_read_what_we_write(cli):
    words = ["<s>", "</s>", "R&D", "&amp;", "<!--", "#"]
    out = cli("tag in --from tokens --model model -o out.vrt", " ".join(words))
    rows = ElementTree.parse("out.vrt").getroot().text.strip().split("\n")
    assert [row.split("\t")[0] for row in rows] == words
    assert [word for word, _ in next(read_tagged("out.vrt"))] == words
    out = cli("tag in", PLUS.format("X:Y", "a", "b")).out
    assert [(w["x:y"], w["upos"]) for w in conllu.parse(out)[0]] == [("a", "PRON"), ("b", "VERB")]


def test_unlike_columns_do_not_share_an_output(cli):
    Path("other").write_text("It rained.")
    err = cli("tag in other --model model", PLUS.format("X:Y", "a", "b"), status=1).err
    assert "other, line 1: this file would have other columns" in err


@pytest.mark.parametrize("spell", [json.dumps, lambda rows: "\n".join(map(json.dumps, rows))])
def test_records_without_text(cli, monkeypatch, spell):
    use_small_batches(monkeypatch)
    given = [{}, *({"id": n} for n in range(200)), {"text": None}, {"id": 1, "text": "Go."}]
    out, err = cli("tag in --model model", spell(given))
    found = loaded(out)
    assert [len(record.pop("sentences")) for record in found] == [0] * 202 + [1]
    assert found == given and len(err.splitlines()) == 1 and "202 record(s) have no text" in err
    rows = list(csv.DictReader(io.StringIO(cli("tag in --model model --to csv").out)))
    assert [row["text"] for row in rows] == [""] * 202 + ["Go."]
    assert loaded(cli("tag in --model model", out).out) == loaded(out)
    err = cli("tag in --model model -o out --skip-bad", spell(given[1:-2]), status=1).err
    assert "line 1: no field is named 'text' (there are: 'id')" in err
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("count", [0, 1, 100])
def test_an_array_is_written_as_one(cli, monkeypatch, count):
    use_small_batches(monkeypatch)
    Path("in.json").write_text(json.dumps([{"text": "Go.\n"}] * count, indent=2))
    cli("tag in.json --model model -o out.json")
    lines = loaded(cli("tag in.json --model model").out)
    assert json.loads(Path("out.json").read_text()) == lines and len(lines) == count


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_table_keeps_its_byte_order_mark(cli, monkeypatch, encoding):
    use_small_batches(monkeypatch)
    out = cli(
        "tag in --from csv --model model", ("text\r\n" + "café\r\n" * 300).encode(encoding)
    ).out
    mark = "\ufeff" * (encoding != "utf-8")
    assert out.startswith(f"{mark}text,sentences\ncafé,") and out.count("\ufeff") == len(mark)
    assert "\ufeff" not in cli("tag in --from csv --model model --to jsonl").out


def test_the_root_label_in_every_output(cli):
    for target in "ptb", "tree", "jsonl", "csv":
        out = cli(f"parse in --to {target} --root-label TOP", "The tide turned.").out
        assert "TOP" in out and "ROOT" not in out
    assert "without whitespace" in cli("parse in --root-label (", status=1).err
    parser = Parser.from_grammar(CFG.fromstring("S -> C 'b'\nC -> '0'"))
    Path("in").write_text("0 b")
    (record,) = stream_files(parser, "in", root_label="TOP", confidence=True)
    (found,) = record["sentences"]
    assert Tree.fromstring(found["tree"]) == Tree.fromstring("(TOP (S (C 0) b))")
    assert found["constituents"][0] == ["TOP", 0, 2] and len(found["confidence"]) == 3


def test_labels_in_a_middle_column_train_and_score_as_in_the_last(cli):
    rows = [("1", "Oslo", "B-LOC"), ("2", "Fjord", "E-LOC"), ("3", "froze", "O")]
    middle = "".join(f"{number}\t{word}\t{label}\t-\tx\n" for number, word, label in rows)
    Path("middle").write_text(f"-DOCSTART-\n# text = Oslo Fjord froze\n{middle}\n" * 3)
    Path("last").write_text(("".join(f"{word}\t{label}\n" for _, word, label in rows) + "\n") * 3)
    cli("train chunker middle --label-column 3 -o ner.model")
    scores = cli("evaluate ner.model middle --label-column 3").out
    assert scores == cli("evaluate ner.model last").out
    assert re.search(r"words +9\n", scores) and re.search(r"LOC .* 3\n", scores)
