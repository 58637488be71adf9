"""The encoder models and training checkpoints that releases stored."""

import json
import shutil

import pytest

from evotorch_nlp import Tagger, storage
from running import ROOT, script

PIN = script("pin_release")
RELEASES = [path.parent for path in sorted(ROOT.glob("tests/stored/release-*/training"))]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def fitness(release):
    return pytest.approx(json.loads((release / "encoder-tagger.json").read_text()), abs=0.05)


def test_a_release_is_pinned():
    assert "release-2" in [release.name for release in RELEASES]


def test_a_model_of_format_2_opens_whole(release, fitness, encoder):
    path = release / "encoder-tagger.safetensors"
    assert storage._header(path.read_bytes())["format"] == 2
    assert Tagger.load(path, "cpu", encoder=encoder).fitness(PIN["EXAMPLES"]) == fitness


def test_an_interrupted_training_is_finished(release, fitness, encoder, tmp_path, capsys):
    cache = shutil.copytree(release / "training", tmp_path / "training")
    assert PIN["tuned"](encoder, cache).fitness(PIN["EXAMPLES"]) == fitness
    assert f"training after step {PIN['SAVED_STEPS']} " in capsys.readouterr().err
    assert not list(cache.iterdir())
