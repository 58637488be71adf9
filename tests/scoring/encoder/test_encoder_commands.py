"""The commands, with an encoder."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from corpora import use_small_batches
from forest import treebank
from phrases import chunked

from evotorch_nlp import Chunker, DependencyParser, Parser, Pipeline, Tagger, storage
from evotorch_nlp.bulk import output, stream_files, work
from evotorch_nlp.scoring.encoder import reader
from samples import corpus, words
from treebanks import conllu

KINDS = {"tag": Tagger, "chunk": Chunker, "parse": Parser}
TEXT = "".join(" ".join(one) + "\n" for one in words(corpus(400, 3, 25)))


def columns(sentences):
    return "".join("".join("\t".join(row) + "\n" for row in one) + "\n" for one in sentences)


@pytest.mark.parametrize(
    ("kind", "command", "data", "figure"),
    [
        ("tagger", "tag", columns(corpus(30, 1)), "accuracy"),
        ("chunker", "chunk", columns(chunked(30, 1)), "all types"),
        ("parser", "parse", "\n".join(map(str, treebank(30))), "F1, own tags, up to 40 words"),
    ],
    ids=list(KINDS),
)
def test_train_move_the_encoder_and_use_it(command_line, encoder, kind, command, data, figure):
    shutil.copytree(encoder, "folder")
    trained = command_line(f"train {kind} in --dev in --encoder folder -o model", data)
    assert "Tuning the encoder: 100%" in trained.err
    scores, found = (
        command_line(x).out for x in ("evaluate model in", f"{command} in --model model")
    )
    row = next(line for line in scores.splitlines() if line.startswith(figure))
    assert float(row.removeprefix(figure).split()[0].rstrip("%")) > 60

    Path("folder").rename("moved")
    line = command_line(f"{command} in --model model", status=1).err.splitlines()[-1]
    assert "--encoder" in line
    assert "encoder checksum" in command_line("info model").out
    assert command_line("evaluate model in --encoder moved").out == scores
    assert command_line(f"{command} in --model model --encoder moved").out == found
    assert "uses no encoder" in command_line(f"{command} in --encoder moved", status=1).err


@pytest.mark.parametrize("command", KINDS)
def test_workers_and_resume_give_the_same_bytes(command_line, tuned, monkeypatch, command):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    tuned(KINDS[command]).save("model")
    run = f"{command} in --from tokens --model model --to jsonl --confidence"
    expected = command_line(run, TEXT).out
    real, calls = work.Worker._process, iter(range(4))

    def process(self, *batch):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return real(self, *batch)

    with monkeypatch.context() as patch:
        patch.setattr(work.Worker, "_process", process)
        command_line(f"{run} -o out", status=130)
    assert 0 < Path("out.partial").stat().st_size < len(expected) / 2
    command_line(f"{run} -o out --resume --workers 2")
    assert Path("out").read_text("utf-8") == expected


def test_the_place_of_an_encoder_reaches_a_chunkers_tagger_and_streams(command_line, encoder):
    shutil.copytree(encoder, "folder")
    Tagger.train(corpus(30, 1), encoder="folder").save("model")
    Path("folder").rename("moved")
    chunks = command_line("chunk in --tagger model --encoder moved --to jsonl", "ta\n").out
    assert '"D"' in chunks
    records = stream_files(Tagger.load("model", encoder="moved"), "in")
    tagged = command_line("tag in --model model --encoder moved --to jsonl").out
    assert list(records) == [json.loads(tagged)]


@pytest.fixture
def large_taggers(tuned, tmp_path, monkeypatch):
    """Small stand-ins under the large taggers' names, each with tags of its own."""
    config, tensors, real = tuned(Tagger)._config, tuned(Tagger)._tensors, storage.locate
    for column in ("xpos", "upos"):
        own = {"tagset": [f"{column}{tag}" for tag in config["tagset"]]}
        data = storage.pack("tagger", config | own | {"metadata": {"column": column}}, tensors)
        (tmp_path / f"en-{column}-large").write_bytes(data)

    def locate(model, *names):
        return tmp_path / model if str(model).endswith("-large") else real(model, *names)

    monkeypatch.setattr(storage, "locate", locate)


def tag_columns(text):
    """What the cells of UPOS and of XPOS begin with."""
    rows = [line.split("\t") for line in text.splitlines() if line[:1].isdigit()]
    return [{row[index][:4] for row in rows} for index in (3, 4)]


@pytest.mark.usefixtures("large_taggers")
@pytest.mark.filterwarnings("ignore:.*tag sets")
@pytest.mark.parametrize("model", ["en-xpos-large", "en-upos-large"])
def test_the_large_taggers_are_partners(command_line, model):
    own = "1\tta\t_\tMINE\tOWN\t_\t_\t_\t_\t_\n\n"
    for options, expected in {
        "": [{"upos"}, {"xpos"}],
        "--column upos": [{"upos"}, {"OWN"}],
        "--column xpos": [{"MINE"}, {"xpos"}],
    }.items():
        assert tag_columns(command_line(f"tag in --model {model} {options}", own).out) == expected
    found = command_line(f"chunk in --tagger {model} --to conllu", "Ta malo.").out
    assert tag_columns(found) == [{"upos"}, {"xpos"}]


@pytest.mark.usefixtures("large_taggers")
def test_a_run_that_began_without_its_partner_ends_so(command_line, stop, monkeypatch):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    Path("in").write_text(TEXT[:4000])
    command = "tag in --from tokens --model en-xpos-large -o out.conllu"
    with monkeypatch.context() as release_2:
        release_2.setattr("evotorch_nlp.bulk.companions.partners", lambda _: [])
        stop(command)
    assert not command_line(f"{command} --resume").err
    assert tag_columns(Path("out.conllu").read_text()) == [{"_"}, {"xpos"}]


def test_the_large_pipeline_has_the_columns_of_the_fast_one(command_line):
    lines = (command_line(f"info {name}").out.splitlines() for name in ("en", "en-large"))
    fast, large = ([x for x in own if x.startswith(("columns", "relations"))] for own in lines)
    assert fast == large and len(fast) == 2


def test_a_pipeline_is_trained_on_it(command_line, encoder):
    shutil.copytree(encoder, "folder")
    command_line("train pipeline in --encoder folder -o model", conllu(12))
    expected = command_line("annotate in --model model").out
    assert "\tNOUN\tN\tCase=" in expected
    Path("folder").rename("moved")
    assert "--encoder" in command_line("annotate in --model model", status=1).err
    assert command_line("annotate in --model model --encoder moved").out == expected


def test_one_reading_gives_every_column(encoder, tmp_path, monkeypatch):
    (path := tmp_path / "in").write_text(conllu(40))
    nlp = pickle.loads(pickle.dumps(Pipeline.train(path, path, encoder=encoder, device="cpu")))
    words, readings, real = ["Kato", "vidas", " ", "pomon", "."], [], reader.word_vectors
    found = nlp.annotate([words])
    assert found["head"].to_pylist() == [2, 0, 2, 2, 2] and found["upos"][0].as_py() == "NOUN"
    monkeypatch.setattr(reader, "word_vectors", lambda *x: readings.append(x) or real(*x))
    assert nlp.annotate([words]).equals(found) and len(readings) == 1
    assert nlp.annotate([words], ["lemma"])["lemma"] == found["lemma"]

    nlp.save(tmp_path / "model")
    path.write_text(conllu(6, 1).replace("punct", "punct:end").replace("Tense=", "Time="))
    parser = DependencyParser.train(path, base=tmp_path / "model", device="cpu")
    assert parser.relations[-1] == "punct:end"
    del words[2]
    problem, (record,) = parser.problem([words]), parser.evolve([words], nbest=2)
    assert problem.evaluate(problem.encode([record.best])[:, None]).item() == record.fitness
