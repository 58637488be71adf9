"""An encoder's products in fewer bits."""

import pickle
from pathlib import Path

import pytest
import torch

from evotorch_nlp import Pipeline, Tagger
from evotorch_nlp.scoring.encoder import products
from samples import corpus

GOLD = corpus(60, 5)
WORDS = [[word for word, _ in sentence] for sentence in GOLD]


@pytest.fixture
def path(tuned, tmp_path):
    tuned(Tagger).save(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize("kind", [products.ByteLinear, products.HalfLinear])
def test_a_fast_layer_is_near_the_full_one(kind):
    if kind is products.ByteLinear and not products.can_use_bytes():
        pytest.skip("this torch or processor has no quick product of bytes")
    layer, draws = torch.nn.Linear(70, 33).requires_grad_(False), torch.Generator().manual_seed(0)
    inputs = torch.randn(2, 9, 70, generator=draws) * torch.logspace(-2, 2, 9)[:, None]
    peaks = [inputs[0].abs().amax(0)] * (kind is products.ByteLinear)
    found, expected = kind(layer, layer.weight, *peaks)(inputs), layer(inputs)
    assert 0 < ((found - expected).norm(dim=2) / expected.norm(dim=2)).max() < 0.03


def test_fast_is_near_full_and_stays_in_a_pickle_but_not_in_a_file(path, tmp_path):
    full, fast = Tagger.load(path, "cpu"), Tagger.load(path, "cpu", precision="fast")
    assert fast.fitness(GOLD) == pytest.approx(full.fitness(GOLD), abs=0.5)
    is_quicker = products.can_use_bytes() or products.fast_type() != torch.float32
    assert (fast.fitness(GOLD) != full.fitness(GOLD)) == is_quicker
    assert pickle.loads(pickle.dumps(fast)).fitness(GOLD) == fast.fitness(GOLD)
    fast.save(tmp_path / "saved")
    assert (tmp_path / "saved").read_bytes() == path.read_bytes()
    tags = Pipeline.load(path, precision="fast").annotate(WORDS).columns[-1].to_pylist()
    assert tags == [tag for sentence in fast.tag_sents(WORDS) for _, tag in sentence]


def test_a_gpu_takes_half_precision(path, request):
    expected = Tagger.load(path, "cpu").fitness(GOLD[:3])
    request.getfixturevalue("gpu")
    fast = Tagger.load(path, "cuda", "torch", precision="fast")
    assert any(isinstance(x, products.HalfLinear) for x in fast._held.network.modules())
    assert fast.fitness(GOLD[:3]) == pytest.approx(expected, abs=0.1)


def test_the_command_gives_what_the_library_gives(path, command_line):
    Path("in.tokens").write_text("".join(" ".join(words) + "\n" for words in WORDS))
    command = f"tag in.tokens --model {path} --to jsonl --confidence --precision"
    records = Tagger.load(path, precision="fast").evolve(WORDS)
    shares = str([round(share, 4) for share in records[0].confidence]).replace(" ", "")
    assert shares in command_line(f"{command} fast").out
    assert "choose 'full' or 'fast'" in command_line(f"{command} half", status=1).err


def test_a_model_without_an_encoder_has_one_precision(english):
    assert Tagger.load(precision="fast").fitness([[("Go", "VB")]]) == english.fitness(
        [[("Go", "VB")]]
    )
