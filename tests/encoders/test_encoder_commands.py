"""The commands, with an encoder."""

import json
import shutil
from pathlib import Path

import pytest
from corpora import use_small_batches
from forest import treebank
from phrases import chunked

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.bulk import output, stream_files, work
from samples import corpus, words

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
    (line,) = command_line(f"{command} in --model model", status=1).err.splitlines()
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

    def process(self, batch):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return real(self, batch)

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
