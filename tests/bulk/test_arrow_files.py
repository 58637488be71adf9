"""Parquet and Arrow, in and out."""

import datetime
import gzip
import io
import json
import random
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from corpora import MODEL, in_a_process, parquet, sample, use_small_batches
from nltk import Tree

from evotorch_nlp import Pipeline
from evotorch_nlp.bulk import output, work
from evotorch_nlp.corpus import read_tagged

TEXTS = ["It rained. We left.", None, "", "Zoë’s owl hunts."]
OTHERS = {
    "id": pa.array([2**63, 1, None, 3], pa.uint64()),
    "when": pa.array([1, None, 3, 4], pa.timestamp("ns", "UTC")),
    "day": [datetime.date(2020, 1, 2)] * 4,
    "price": [Decimal("1.10"), None, Decimal("2.00"), Decimal("3.05")],
    "score": pa.array([0.5, float("inf"), None, -0.0], pa.float32()),
    "kind": pa.array(["a", "b", None, "a"]).dictionary_encode(),
    "raw": [b"\0\xff", None, b"", b"x"],
    "inner": [{"a": [1], "b": "x"}, None, {"a": [], "b": None}, {"a": None, "b": "y"}],
    "view": pa.array(["a long enough string", None, "", "x"], pa.string_view()),
    "pairs": pa.array([[("k", 1)], None, [], []], pa.map_(pa.string(), pa.int8())),
    "nothing": pa.nulls(4),
}


@pytest.fixture(params=["plain", "fast"])
def cli(command_line, monkeypatch, request):
    monkeypatch.setattr(work, "LEAST_FOR_KERNELS", 0 if request.param == "fast" else 1 << 30)
    shutil.copy(MODEL, "model")
    metadata = {"source": "here", "org.apache.spark.sql.parquet.row.metadata": "{}"}
    table = pa.table({"text": TEXTS, **OTHERS}).replace_schema_metadata(metadata)
    pq.write_table(table, "in.parquet", row_group_size=3)
    return command_line


def read(name):
    return pq.read_table(name) if name.endswith("parquet") else pa.ipc.open_file(name).read_all()


@pytest.mark.parametrize("command", ["annotate", "tag", "chunk", "parse"])
@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
def test_the_other_columns_stay_as_they_are(cli, command, name):
    given = pq.read_table("in.parquet")
    assert "1 record(s) have no text" in cli(f"{command} in.parquet -o {name}").err
    found = read(name).select(given.column_names)
    assert found.schema.equals(given.schema) and found.schema.metadata == {b"source": b"here"}
    assert found.drop("when").to_pylist() == given.drop("when").to_pylist()
    assert found["when"].equals(given["when"])
    cli(f"{command} in.parquet -o {name} --per word")
    found, given = read(name), given.drop("text")
    assert found.select(given.column_names).schema.equals(given.schema)
    assert found["document"].to_pylist() == [0] * 6 + [3] * 5
    assert found["price"].to_pylist() == [Decimal("1.10")] * 6 + [Decimal("3.05")] * 5
    assert found["word_id"].to_pylist()[:4] == [1, 2, 3, 1]


def test_the_columns_are_those_of_the_pipeline(cli):
    nlp = Pipeline.load()
    for option, nested in ("", True), ("--per word", False):
        cli(f"annotate in.parquet -o out.parquet --columns xpos,chunk --prefix w_ {option}")
        expected = nlp.annotate(TEXTS, ["xpos", "chunk"], nested=nested).drop("document")
        found = read("out.parquet").select([f"w_{name}" for name in expected.column_names])
        assert found.rename_columns(expected.column_names).to_pylist() == expected.to_pylist()


def test_results_are_those_of_json_and_can_be_passed_on(cli):
    Path("in.jsonl").write_text("".join(json.dumps({"text": text}) + "\n" for text in TEXTS))
    for extension in "parquet", "jsonl":
        cli(f"tag in.{extension} -o 1.{extension}")
        cli(f"chunk 1.{extension} -o 2.{extension}")
        cli(f"parse 2.{extension} -o 3.{extension} --confidence")
    rows = [json.loads(line)["sentences"] for line in Path("3.jsonl").read_text().splitlines()]
    for sentence in (sentence for row in rows for sentence in row):
        phrases = sentence["constituents"]
        phrases[:] = [dict(zip(("label", "start", "end"), x, strict=True)) for x in phrases]
    assert read("3.parquet")["sentences"].to_pylist() == rows
    assert list(read_tagged("1.parquet")) == list(read_tagged("1.jsonl"))
    assert "100.00" in cli("evaluate en-xpos 1.parquet").out


def test_a_trees_words_have_their_share_of_its_brackets(cli):
    rows = list(
        map(json.loads, cli("parse in --per word", "The owl (a bird) left.").out.splitlines())
    )
    spelled = "".join(x["tree"].replace("*", f" ({x['xpos']} w)") for x in rows)
    expected = Tree.fromstring(cli("parse in").out)
    for place in expected.treepositions("leaves"):
        expected[place] = "w"
    assert Tree.fromstring(spelled) == expected and rows[2]["form"] == "("


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
@pytest.mark.parametrize("per", ["record", "word"])
def test_dataframes_write_the_input_and_read_the_output(cli, name, per):
    frame = pd.DataFrame(
        {"text": ["Go.", "So."], "n": pd.array([1, None], "Int64")}, index=["a", "b"]
    )
    frame.to_parquet("pandas.parquet")
    pl.DataFrame({"text": ["Go."], "kind": pl.Series(["x"], dtype=pl.Categorical)}).write_ipc(
        "polars"
    )
    is_parquet, count = name.endswith("parquet"), 1 + (per == "word")
    cli(f"annotate pandas.parquet -o {name} --per {per}")
    found = (pd.read_parquet if is_parquet else pd.read_feather)(name)
    assert list(found.index) == sorted("ab" * count) and found["n"].dtype == "Int64"
    cli(f"annotate polars -o {name} --per {per}")
    assert (pl.read_parquet if is_parquet else pl.read_ipc)(name)["kind"].to_list() == ["x"] * count
    if is_parquet:
        assert len(duckdb.connect().sql(f"select kind, xpos from '{name}'").fetchall()) == count


def test_values_in_json(cli):
    first = json.loads(cli("tag in.parquet").out.splitlines()[0])
    assert {name: first[name] for name in ("id", "when", "day", "price", "raw", "inner")} == {
        **{"id": 2**63, "when": "1970-01-01 00:00:00.000000001Z", "day": "2020-01-02"},
        **{"price": "1.10", "raw": "AP8=", "inner": {"a": [1], "b": "x"}},
    }
    assert cli("annotate in.parquet --to vertical").out.startswith(f'<text id="{2**63}" when="1970')


def stream(table, new):
    file = io.BytesIO()
    with new(file, table.schema) as writer:
        writer.write_table(table, 3)
    return file.getvalue()


def test_every_layout_gives_the_same_result(cli):
    table = pa.table({"Text": TEXTS})
    expected = cli("tag in --to tagged", parquet(table)).out
    assert expected.count("\n") == 3
    kinds = pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())
    for data in (
        *(stream(table.cast(pa.schema({"Text": kind})), pa.ipc.new_file) for kind in kinds),
        *(stream(table, pa.ipc.new_stream), gzip.compress(parquet(table, compression="zstd"))),
        parquet(
            {
                "text": [
                    ["It", "rained", "."],
                    ["We", "left", "."],
                    None,
                    ["Zoë", "’s", "owl", "hunts", "."],
                ]
            }
        ),
    ):
        assert cli("tag in --to tagged", data).out == expected


def test_a_pipe_in_and_out():
    arguments = in_a_process(f"annotate --model {MODEL} --to parquet")
    data = parquet({"text": sample("tokens", 50).splitlines()})
    done = subprocess.run(arguments, input=data, capture_output=True, check=True)
    assert pq.read_table(io.BytesIO(done.stdout))["form"][49].as_py()[-1] == "."


def test_a_file_without_rows_keeps_its_columns(cli):
    pq.write_table(pq.read_table("in.parquet").slice(0, 0), "none.parquet")
    cli("annotate in.parquet -o all.parquet")
    cli("annotate none.parquet -o out.parquet")
    assert (
        len(read("out.parquet")) == 0 and read("out.parquet").schema == read("all.parquet").schema
    )


def test_inputs_whose_columns_differ(cli, monkeypatch):
    use_small_batches(monkeypatch)
    rows = [{"n": 1, "x": None, "y": 1, "text": "Ab so. " * 50}] * 4
    rows += [{"n": 0.5, "x": {"a": 1}, "y": "b", "z": {}, "text": "So. " * 150}]
    Path("in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert "'y' has both int64 and string" in cli("tag in.jsonl -o out.parquet").err
    found = read("out.parquet").select(["n", "x", "y", "z"]).to_pylist()
    assert found[3:] == [
        {"n": 1.0, "x": None, "y": "1", "z": None},
        {"n": 0.5, "x": {"a": 1}, "y": "b", "z": "{}"},
    ]


def test_dictionaries_that_differ_become_one(cli):
    for name in "abc":
        kinds = pa.array([name, "x"]).dictionary_encode()
        Path(f"{name}.parquet").write_bytes(parquet({"kind": kinds, "text": ["Go.", "So."]}))
    cli("annotate a.parquet b.parquet c.parquet -o out.arrow")
    assert read("out.arrow")["kind"].to_pylist() == list("axbxcx")


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow", "out.csv"])
def test_workers_and_a_resume_give_the_same_bytes(cli, stop, monkeypatch, name):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    texts = sample("tokens", 200).splitlines()
    Path("in").write_bytes(parquet({"n": range(200), "text": texts}, row_group_size=70))
    command = f"annotate in --model model --per word -o {name}"
    cli(command)
    whole = Path(name).read_bytes()
    Path(name).unlink()
    stop(command)
    assert not Path(name).exists()
    cli(f"{command} --resume" + " --workers 2" * (name == "out.parquet"))
    assert Path(name).read_bytes() == whole


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (parquet({"body": ["Go."]}), "no column is named 'text' (there are: 'body')"),
        (parquet({"text": [1]}), "has int64 in the column 'text', not text"),
        (parquet({"text": [b"Go."]}), "has binary in the column 'text'"),
        (parquet({"text": ["Go."]})[:-9], "is damaged or is not Parquet"),
        (
            parquet({"text": ["Gone."]}, compression="none").replace(b"Gone", b"Go\xff\xff"),
            "is damaged",
        ),
        (b"Go on.", "is damaged or is not Parquet"),
    ],
    ids=range(6),
)
def test_a_bad_file_gets_one_line_and_can_be_skipped(cli, data, cause):
    Path("bad.parquet").write_bytes(data)
    (line,) = cli("annotate bad.parquet -o out.parquet", status=1).err.splitlines()
    assert "bad.parquet" in line and cause in line and not Path("out.parquet").exists()
    assert cause in cli("annotate bad.parquet in.parquet -o out.parquet --skip-bad --prefix w").err
    assert read("out.parquet")["text"].to_pylist() == TEXTS


def test_damaged_bytes_never_get_a_traceback(cli):
    from evotorch_nlp.cli import main

    rng, table = random.Random(0), pa.table({"text": TEXTS, "n": [[1], [], None, [2]]})
    statuses = []
    for clean in [parquet(table), stream(table, pa.ipc.new_file)] * 30:
        data = bytearray(clean)
        data[rng.randrange(8, len(data))] = rng.randrange(256)
        Path("in").write_bytes(data)
        statuses.append(main(["annotate", "in", "--model", "model", "-o", "out.parquet"]))
    assert set(statuses) == {0, 1}


def test_a_type_that_parquet_lacks(cli):
    either = pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])])
    data = stream(pa.table({"text": ["Go."], "either": either}), pa.ipc.new_file)
    assert "cannot be written as parquet" in cli("tag in -o out.parquet", data, status=1).err
    cli("tag in -o out.arrow")
    assert read("out.arrow")["either"].to_pylist() == [1]


def test_a_field_with_the_name_of_a_column_is_never_lost(cli):
    text = '{"text": "Go."}\n{"text": "So.", "form": "letter"}\n'
    assert "line 2: the field 'form' is taken; give a --prefix" in cli("annotate in", text, 1).err
    last = json.loads(cli("annotate in --prefix w_").out.splitlines()[1])
    assert (last["form"], last["w_form"]) == ("letter", ["So", "."])
