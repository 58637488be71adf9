"""Runs that an earlier release began with its own bundled models."""

import gzip
import json
from pathlib import Path

import pytest
from corpora import STORED, sample, use_small_batches

from evotorch_nlp import Chunker, Parser, Tagger, storage
from evotorch_nlp.bulk import output, succession
from evotorch_nlp.bulk.job import Stored
from evotorch_nlp.chunking import inputs


@pytest.fixture(scope="module")
def old_models(tmp_path_factory):
    """Stand-ins for the earlier release's files, which give other results than today's."""
    folder = tmp_path_factory.mktemp("old")
    for column in ("xpos", "upos"):
        tagger = Tagger.load(STORED / "v1-counts.safetensors")
        tagger.metadata["column"] = column
        tagger.save(folder / f"en-{column}.safetensors")
    Chunker.load(STORED / "v1-chunker-learned.safetensors").save(folder / "en-chunker.safetensors")
    parser = Parser.load(STORED / "v1-parser-learned.safetensors")
    tensors = {name: x for name, x in parser._tensors.items() if name != "tagger"}
    data = storage.pack("parser", parser._opened | {"tagger": "en-xpos"}, tensors)
    (folder / "en-parser.safetensors").write_bytes(data)
    return folder


@pytest.fixture
def cli(command_line, monkeypatch, old_models):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    digests = {path.stem: Stored.read(str(path)).digest for path in old_models.iterdir()}
    monkeypatch.setattr(succession, "RELEASE_1", digests)
    Path("in.tokens").write_text(sample("tokens", 150), "utf-8")
    return command_line


@pytest.fixture
def began(cli, stop, monkeypatch, old_models):
    """Leave a run unfinished as the earlier release would, and give its whole output."""

    def run(command, out="out"):
        def locate(model, real=storage.locate):
            is_old = model in succession.RELEASE_1
            return old_models / f"{model}.safetensors" if is_old else real(model)

        with monkeypatch.context() as patch:
            patch.setattr(storage, "locate", locate)
            patch.setattr("evotorch_nlp.parsing.parser.locate", locate)
            patch.setattr("evotorch_nlp.chunking.chunker.english", inputs.english.__wrapped__)
            whole = cli(command).out
            stop(f"{command} -o {out}", batches=2)
        first, rest = Path(f"{out}.checkpoint").read_text().split("\n", 1)
        plan = json.loads(first)
        del plan["settings"][succession.COMPANIONS]
        Path(f"{out}.checkpoint").write_text(f"{json.dumps(plan)}\n{rest}")
        return whole

    return run


COMMANDS = [
    ("tag in.tokens", "en-xpos"),
    ("tag in.tokens --to conllu", "en-xpos"),
    ("chunk in.tokens", "en-chunker"),
    ("chunk in.tokens --to conllu", "en-chunker"),
    ("parse in.tokens", "en-parser"),
]


@pytest.mark.parametrize(("command", "name"), COMMANDS)
def test_the_old_files_give_the_same_bytes(cli, began, stop, old_models, command, name):
    whole = began(command)
    again = f"{command} --model {old_models / name}.safetensors -o out --resume"
    stop(again, batches=1)
    assert "earlier release" not in cli(again).err
    assert Path("out").read_text("utf-8") == whole != cli(command).out


@pytest.mark.parametrize(("command", "name"), COMMANDS)
def test_the_new_model_says_once_where_it_takes_over(cli, began, stop, command, name):
    old, new = began(command), cli(command).out
    last = json.loads(Path("out.checkpoint").read_text().splitlines()[-1])
    warning = stop(f"{command} -o out --resume", batches=1).err
    assert f"earlier release's {name}" in warning
    assert f"over at line {last['position']['lines'] + 1} of in.tokens" in warning
    assert "earlier release" not in cli(f"{command} -o out --resume").err
    found = Path("out").read_bytes()
    assert found[: last["size"]] == old.encode()[: last["size"]]
    assert new.encode().endswith(found[last["size"] :]) and len(found) > last["size"]


def test_a_partner_that_is_not_beside_the_old_file_is_succeeded(cli, began, old_models):
    began("tag in.tokens --to conllu", "out.gz")
    Path("alone").write_bytes((old_models / "en-xpos.safetensors").read_bytes())
    warning = cli("tag in.tokens --to conllu --model alone -o out.gz --resume").err
    assert "earlier release's en-upos, and the new one takes over" in warning
    assert "\tPUNCT\t" in gzip.decompress(Path("out.gz").read_bytes()).decode()


def test_a_run_that_named_the_file_gets_no_partner(cli, began, old_models):
    command = f"tag in.tokens --to conllu --model {old_models}/en-xpos.safetensors"
    whole = began(command)
    assert not cli(f"{command} -o out --resume").err
    assert Path("out").read_text("utf-8") == whole


def test_another_bundled_model_is_still_refused(cli, began):
    began("tag in.tokens")
    assert (
        "the model has changed"
        in cli("tag in.tokens --model en-upos -o out --resume", status=1).err
    )
