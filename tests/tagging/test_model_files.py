import json
from pathlib import Path

import pytest
import safetensors.torch
import torch

from evotorch_nlp import Tagger, storage

STORED = Path(__file__).parents[1] / "stored"
EXPECTED = json.loads((STORED / "expected.json").read_text(encoding="utf-8"))
for kind in ("learned", "counts"):  # The same models, written in format 2.
    EXPECTED[f"v2-{kind}.safetensors"] = EXPECTED[f"v1-{kind}.safetensors"]


@pytest.mark.parametrize("name", EXPECTED)
def test_models_that_earlier_releases_stored_open_whole(name, backend):
    """These files are never written again: each format version adds its own."""
    tagger, expected = Tagger.load(STORED / name, backend=backend), EXPECTED[name]
    tagged = [[tuple(pair) for pair in sentence] for sentence in expected["tagged"]]
    assert tagger.tagset == expected["tagset"]
    assert tagger.metadata == expected["metadata"]
    assert tagger.fitness(tagged) == expected["fitness"]
    assert tagger.tag([word for word, _ in tagged[0]]) == tagged[0]


def test_the_current_format_has_stored_files():
    assert any(name.startswith(f"v{storage.FORMAT_VERSION}-") for name in EXPECTED)


def test_a_saved_model_is_plain_safetensors_and_keeps_its_notes(trained, fitness_name, tmp_path):
    tagger = trained(fitness_name)
    tagger.metadata["note"] = "für später"
    tagger.save(tmp_path / "model")
    assert safetensors.torch.load_file(tmp_path / "model")
    again = Tagger.load(str(tmp_path / "model"))
    assert (again.metadata, again.search) == ({"note": "für später"}, tagger.search)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"just some text, long enough to have a header",
        lambda data: data[:100],
        lambda data: data[:-1],
        lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
        lambda data: data.replace(b"dunk", b"dank"),
        lambda data: data.replace(b"I32", b"F32"),
        lambda data: safetensors.torch.save({"weight": torch.ones(2)}),
    ],
)
def test_damage_is_reported(damage, tmp_path):
    (tmp_path / "model").write_bytes(damage((STORED / "v1-counts.safetensors").read_bytes()))
    with pytest.raises(ValueError, match=r"model' is damaged or is not"):
        Tagger.load(tmp_path / "model")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "model").write_bytes(storage._write(99, "tagger", {}, {}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        Tagger.load(tmp_path / "model")


def repacked(path):
    task = storage.task_of(path)
    return storage.pack(task, *storage.unpack(path.read_bytes(), task, path))


@pytest.mark.parametrize("path", sorted(STORED.glob("v1-*.safetensors")), ids=lambda p: p.name)
def test_format_1_is_kept_while_it_holds_a_model_and_format_2_holds_the_same(path, monkeypatch):
    task, old = storage.task_of(path), path.read_bytes()
    assert repacked(path) == old
    monkeypatch.setattr(storage, "_MOST_HEADER", int.from_bytes(old[:8], "little") - 1)
    new = repacked(path)
    monkeypatch.undo()
    assert b'format\\": 2' in new
    assert storage.pack(task, *storage.unpack(new, task, "new")) == old


def test_more_words_than_a_header_holds():
    config = {"words": ["\ud800", '"\0', *(f"{'ж' * 1000}{i}" for i in range(15_000))], "n": 1}
    data = storage.pack("tagger", config, {})
    assert int.from_bytes(data[:8], "little") < 1000
    assert storage.unpack(data, "tagger", "large") == (config, {})
    with pytest.raises(ValueError, match="damaged"):
        storage.unpack(data.replace(b"14999", b"14998"), "tagger", "large")


def test_other_things_than_a_tagger(tmp_path):
    (tmp_path / "other").write_bytes(storage.pack("parser", {}, {}))
    with pytest.raises(ValueError, match="holds a parser"):
        Tagger.load(tmp_path / "other")
    with pytest.raises(FileNotFoundError, match=r"no model 'en-xpso'.*en-xpos"):
        Tagger.load("en-xpso")
    with pytest.raises(IsADirectoryError, match="folder"):
        Tagger.load(tmp_path)
