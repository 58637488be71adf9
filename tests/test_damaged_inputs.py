"""Markup, Arrow files, treebanks and pipelines with random damage are read, or refused by name."""

import copy
import io
import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import torch
from corpora import mutated

from evotorch_nlp import Pipeline, storage
from evotorch_nlp.cli import main
from evotorch_nlp.corpus.treebank import read_parsed
from treebanks import conllu, trained_pipeline

ROUNDS = 25
PAGE = (
    '<?xml version="1.0"?><text id="a"><head>Rain</head><p>It &amp; <i>fell</i>.<br/>Go!</p></text>'
)
SCRAPS = [
    *"<>&\"'\0\t\n_-.0\ufeff",
    "<!--",
    "<![CDATA[",
    "&#0;",
    "&#xD800;",
    "<p>",
    "</p>",
    "<script>",
]
SCRAPS += ['<meta charset="utf-16">', "<!DOCTYPE a [", "1-2", "99", "\n\n", "\t\t"]
ODD_VALUES = [None, -1, 0, 1 << 70, 1.5, "", "x", [], [[]], {}, True]

pytestmark = pytest.mark.filterwarnings("ignore")


def arrow_bytes(kind):
    table, sink = pa.table({"id": [1, 2, 3], "text": ["It rained.", None, "Go é."]}), io.BytesIO()
    if kind == "parquet":
        pq.write_table(table, sink, compression="none")
    else:
        with pa.ipc.new_file(sink, table.schema) as writer:
            writer.write(table)
    return sink.getvalue()


def with_bytes_changed(rng, data):
    own = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        own[rng.randrange(len(own))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(own[: rng.choice([None] * 9 + [rng.randrange(len(own))])])


@pytest.mark.parametrize("kind", ["html", "xml", "parquet", "arrow"])
def test_a_damaged_file_is_read_or_named(kind, tmp_path, capsys):
    rng, path, statuses = random.Random(kind), tmp_path / f"in.{kind}", set()
    for _ in range(ROUNDS):
        is_text = kind in ("html", "xml")
        data = mutated(rng, PAGE, SCRAPS).encode() if is_text else arrow_bytes(kind)
        path.write_bytes(
            with_bytes_changed(rng, data) if rng.random() < 0.4 or not is_text else data
        )
        output = tmp_path / f"out.{rng.choice(['jsonl', 'conllu', 'parquet', 'csv'])}"
        statuses.add(status := main(["tag", str(path), "-o", str(output)]))
        errors = [x for x in capsys.readouterr().err.splitlines() if "warning" not in x]
        assert status == 0 or (status == 1 and path.name in errors[0]), (errors, path.read_bytes())
        for left in tmp_path.glob("out.*"):
            left.unlink()
    assert statuses <= {0, 1} and (0 in statuses or kind == "xml")


def test_a_damaged_treebank_is_read_or_named(tmp_path):
    rng, path, clean = random.Random(0), tmp_path / "in.conllu", conllu(3)
    for _ in range(8 * ROUNDS):
        path.write_bytes(mutated(rng, clean, SCRAPS).encode())
        try:
            assert all(len(one.arcs or one.rows) == len(one.rows) for one in read_parsed(path))
        except ValueError as error:
            assert path.name in str(error)


def _with_value_changed(rng, value):
    if not (isinstance(value, dict | list) and value and rng.random() < 0.8):
        return rng.choice(ODD_VALUES)
    own, key = (
        copy.copy(value),
        rng.choice(list(value if isinstance(value, dict) else range(len(value)))),
    )
    if rng.random() < 0.15:
        del own[key]
    else:
        own[key] = _with_value_changed(rng, own[key])
    return own


def damaged_model(rng, data):
    """One setting or tensor of the model, or of a model within it. The checksums stay right."""
    task = storage.task_in(data)
    config, tensors = storage.unpack(data, task, "")
    inner = sorted(tensors.keys() & {"analyser", "dependencies", "tokenizer"})
    name, choice = rng.choice(sorted(tensors)), rng.random()
    if inner and choice < (0.95 if task == "pipeline" else 0.5):
        name = rng.choice(inner)
        tensors[name] = storage.held(damaged_model(rng, tensors[name].numpy().tobytes()))
    elif rng.random() < 0.5:
        key = rng.choice(sorted(config))
        config[key] = _with_value_changed(rng, config[key])
    elif rng.random() < 0.3 or not tensors[name].numel():
        tensors[name] = tensors[name][:-1].contiguous()
    else:
        limits, own = torch.iinfo(tensors[name].dtype), tensors[name].clone()
        own.view(-1)[rng.randrange(own.numel())] = rng.choice([limits.min, limits.max, 0, 100])
        tensors[name] = own
    return storage._write(2, task, config, tensors)


def test_a_damaged_pipeline_works_or_is_refused(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "model", 0
    for _ in range(4 * ROUNDS):
        path.write_bytes(damaged_model(rng, Path(trained_pipeline()).read_bytes()))
        try:
            nlp = Pipeline.load(path, "cpu")
        except ValueError as error:
            assert "damaged" in str(error) or "upgrade" in str(error)
            refused += 1
        else:
            assert len(nlp.annotate(["Hundoj vidislin del urbo. Kato havas San Remo!"])) > 1
    assert 0 < refused < 4 * ROUNDS
