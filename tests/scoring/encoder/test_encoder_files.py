"""Finding, downloading and refusing encoders."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import huggingface_hub as hub
import pytest
import safetensors.torch
import torch
import transformers
from forest import treebank
from tiny import make_encoder
from tokenizers import Tokenizer, models, pre_tokenizers, trainers

from evotorch_nlp import Parser, Tagger, storage
from evotorch_nlp.scoring.encoder import files, pretrained
from running import ROOT
from samples import corpus

COMMIT = "a" * 40
WORDS = ["ta", "lumé", "sitat"]


@pytest.fixture
def folder(encoder, tmp_path):
    return shutil.copytree(encoder, tmp_path / "copy")


@pytest.fixture
def fake_hub(folder, tmp_path, monkeypatch):
    """Stands in for the client's three calls to the network. It has `folder` as tiny/encoder."""
    cache, state = tmp_path / "hub", SimpleNamespace(is_up=True, fetched=[])
    monkeypatch.setattr(hub.constants, "HF_HUB_CACHE", str(cache))

    def model_info(name, **_):
        if not state.is_up:
            raise OSError("Name or service not known")
        if name != "tiny/encoder":
            error = OSError("Repository not found")
            error.response = SimpleNamespace(status_code=401)
            raise error
        siblings = [SimpleNamespace(rfilename=path.name) for path in folder.iterdir()]
        return SimpleNamespace(sha=COMMIT, siblings=siblings)

    def download(name, file, revision):
        own = cache / "models--tiny--encoder"
        for part in ("refs", f"snapshots/{COMMIT}"):
            (own / part).mkdir(parents=True, exist_ok=True)
        (own / "refs" / "main").write_text(COMMIT)
        state.fetched.append(file)
        return shutil.copy(folder / file, own / "snapshots" / COMMIT)

    monkeypatch.setattr(hub, "model_info", model_info)
    monkeypatch.setattr(hub, "hf_hub_download", download)
    monkeypatch.setattr(hub, "get_hf_file_metadata", lambda *a, **k: SimpleNamespace(size=5e6))
    return state


def refusal(encoder, kind=ValueError):
    with pytest.raises(kind) as caught:
        Tagger.train(corpus(3, 1), encoder=encoder)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def edit_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_download_is_announced_once_and_then_works_offline(fake_hub, folder, tmp_path, capsys):
    for name in ("pytorch_model.bin", "modeling.py"):
        (folder / name).write_text("unwanted")
    tagger = Tagger.train(corpus(30, 1), encoder="tiny/encoder")
    tagger.save(tmp_path / "model")
    size = 5 * len(fake_hub.fetched)
    assert f"Downloading the encoder tiny/encoder ({size} MB)" in capsys.readouterr().err
    assert {Path(name).suffix for name in fake_hub.fetched} == {".json", ".safetensors"}
    fake_hub.is_up = False
    expected = Tagger.load(tmp_path / "model").tag(WORDS)
    assert capsys.readouterr().err == ""

    shutil.rmtree(tmp_path / "hub")
    with pytest.raises(
        ConnectionError, match=r"not in the cache.*go online once, or give a folder"
    ):
        Tagger.load(tmp_path / "model")
    assert Tagger.load(tmp_path / "model", encoder=folder).tag(WORDS) == expected
    fake_hub.is_up = True
    assert Tagger.load(tmp_path / "model").tag(WORDS) == expected
    assert "Downloading the encoder" in capsys.readouterr().err


def test_what_the_hub_has_is_judged_before_its_weights_are_fetched(fake_hub, folder, capsys):
    assert "check the name" in refusal("tiny/other", FileNotFoundError)
    edit_config(folder, model_type="gpt2")
    assert "no text encoder" in refusal("tiny/encoder")
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    assert "only pickled weights" in refusal("tiny/encoder")
    assert fake_hub.fetched == ["config.json"]
    assert "Downloading" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model_type": "gpt2"}, "no text encoder"),
        ({"model_type": "t5"}, "no text encoder"),
        ({"model_type": "vit"}, "no text encoder"),
        ({"is_decoder": True}, "no text encoder"),
        ({"model_type": "future"}, "upgrade transformers"),
        ({"model_type": "own", "auto_map": {"AutoModel": "own.Model"}}, "its own code"),
        ({"num_hidden_layers": 3}, "lacks weights"),
        ({"intermediate_size": 7}, "cannot be read"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(folder, changes, words):
    edit_config(folder, **changes)
    assert words in refusal(folder)


def test_an_encoders_own_code_is_not_run(folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    edit_config(folder, auto_map={"AutoModel": "own.Model", "AutoConfig": "own.Config"})
    assert Tagger.train(corpus(3, 1), encoder=folder).tag(["ta"]) == [("ta", "D")]
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("name", ["config.json", "model.safetensors", "tokenizer.json"])
def test_a_damaged_or_missing_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:99])
    assert "cannot be read" in refusal(folder)
    (folder / name).unlink()
    assert f"has no {name.replace('tokenizer.json', 'tokenizer')}" in refusal(folder)


def test_pickled_weights_and_wrong_paths_are_refused(folder):
    weights = folder / "model.safetensors"
    assert "give the folder" in refusal(weights, NotADirectoryError)
    assert "is not there" in refusal(folder / "no" / "such", FileNotFoundError)
    torch.save(safetensors.torch.load(weights.read_bytes()), folder / "pytorch_model.bin")
    weights.unlink()
    assert "only pickled weights" in refusal(folder)


def test_other_weights_are_refused_but_not_other_files(tuned, encoder, folder, tmp_path):
    tuned(Tagger).save(model := tmp_path / "model")
    with pytest.raises(ValueError, match=r"other weights.*checksum.*restore the original"):
        Tagger.load(model, encoder=make_encoder(tmp_path / "other", seed=1))
    (folder / "model.safetensors").unlink()
    transformers.AutoModel.from_pretrained(encoder).save_pretrained(folder, max_shard_size="20KB")
    assert len(list(folder.glob("*.safetensors"))) > 1
    assert Tagger.load(model, encoder=folder).evolve([WORDS]) == tuned(Tagger).evolve([WORDS])


def test_a_model_in_use_neither_needs_its_files_nor_vouches_for_them(folder, tmp_path):
    tagger = Tagger.train(corpus(3, 1), encoder=folder)
    tagger.save(tmp_path / "model")
    make_encoder(folder, seed=1)
    with pytest.raises(ValueError, match="other weights"):
        Tagger.load(tmp_path / "model")
    shutil.rmtree(folder)
    assert tagger.with_search(tagger.search).tag(["ta"]) == [("ta", "D")]


def test_a_moved_encoder_is_found_by_copies_too(folder, tmp_path):
    tagger = Tagger.train(corpus(30, 1), encoder=folder)
    tagger.save(tmp_path / "tagger")
    Parser.train(treebank(9), "pcfg", tagger=tagger).save(tmp_path / "parser")
    moved = folder.rename(tmp_path / "moved")
    with pytest.raises(FileNotFoundError, match=r"is not there.*--encoder"):
        Tagger.load(tmp_path / "tagger")
    found = Tagger.load(tmp_path / "tagger", encoder=moved)
    for copy in pickle.loads(pickle.dumps(found)), found.with_search(found.search):
        assert copy.tag(WORDS) == found.tag(WORDS)
    parser = Parser.load(tmp_path / "parser", encoder=moved)
    assert parser.parse_one(WORDS).pos() == found.tag(WORDS)
    for kind in Tagger, Parser:
        with pytest.raises(ValueError, match="uses no encoder"):
            kind.load(encoder=moved)


def test_a_missing_extra_is_named(tuned, encoder, command_line, monkeypatch):
    tuned(Tagger).save("model")
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    assert "extra 'encoder'" in refusal(encoder, ModuleNotFoundError)
    for command in "tag in --model en-xpos-large", "parse in --model en-parser-large":
        (line,) = command_line(command, "ta malo", status=1).err.splitlines()
        assert "needs transformers" in line and "extra 'encoder'" in line
    assert "FacebookAI/roberta-base" in command_line("info en-upos-large").out


def test_the_plain_models_import_neither_library():
    program = (
        "import sys; from evotorch_nlp import Chunker, Parser, Tagger; Tagger.load().tag(['a']);"
        "print(sys.modules.keys() & {'transformers', 'peft', 'huggingface_hub'})"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_large_models_share_one_encoder_and_keep_the_fast_ones_tags():
    def unpacked(name):
        return storage.unpack(storage.locate(name).read_bytes(), storage.task_of(name), name)

    first, adapters = unpacked("en-xpos-large")
    assert first["pretrained"]["name"] == "FacebookAI/roberta-base"
    for name, fast in ("xpos", "xpos"), ("upos", "upos"), ("parser", "xpos"):
        config, tensors = unpacked(f"en-{name}-large")
        assert config["tagset"] == unpacked(f"en-{fast}")[0]["tagset"]
        assert config["pretrained"] == first["pretrained"]
        assert all(tensors[key].equal(x) for key, x in adapters.items() if "adapters" in key)
        assert "CRAFT" in config["metadata"]["credit"]


@pytest.mark.parametrize(
    "name", ["scorer.weight", "scorer.adapters.encoder.layer.0.attention.self.query.down"]
)
def test_tensors_that_do_not_fit_the_encoder(encoder, tmp_path, name):
    data = (ROOT / "tests" / "stored" / "v2-encoder-tagger.safetensors").read_bytes()
    config, tensors = storage.unpack(data, "tagger", "stored")
    tensors[name] = tensors[name][:, 1:]
    (tmp_path / "model").write_bytes(storage.pack("tagger", config, tensors))
    with pytest.raises(ValueError, match=r"model' is damaged \(its (last layer|adapters) do"):
        Tagger.load(tmp_path / "model", encoder=encoder)


def test_a_pinned_commit_is_fetched_though_another_is_cached(fake_hub, tmp_path):
    tagger = Tagger.train(corpus(3, 1), encoder="tiny/encoder")
    own, other = tmp_path / "hub" / "models--tiny--encoder", "b" * 40
    (own / "snapshots" / COMMIT).rename(own / "snapshots" / other)
    (own / "refs" / "main").write_text(other)
    fake_hub.is_up, described = False, tagger._config["pretrained"]
    assert pretrained.fetch(described).name == other
    fake_hub.is_up = True
    assert pretrained.fetch(described).name == COMMIT


def test_a_tokenizer_that_has_changed_is_noticed(folder, tmp_path):
    Tagger.train(corpus(3, 1), encoder=folder).save(tmp_path / "model")
    path = folder / "tokenizer.json"
    path.write_text(path.read_text().replace('"lowercase": false', '"lowercase": true'))
    with pytest.raises(ValueError, match="cuts words otherwise"):
        Tagger.load(tmp_path / "model")


def test_words_get_the_pieces_of_running_text(folder):
    made = Tokenizer(models.BPE())
    made.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    made.train_from_iterator(["so concerns", "a"] * 9, trainers.BpeTrainer(show_progress=False))
    transformers.PreTrainedTokenizerFast(tokenizer_object=made).save_pretrained(folder)
    opened = pretrained.open_pretrained({"name": str(folder)})
    whole = {"concerns": [made.token_to_id("Ġconcerns")]}
    assert opened.pieces.of_words(whole) == whole
    assert pretrained.open_pretrained(opened.described).pieces.of_words(whole) == whole


def test_a_sentencepiece_file_alone_names_what_reads_it(folder):
    (folder / "tokenizer.json").rename(folder / "spiece.model")
    assert "pip install sentencepiece" in refusal(folder)
