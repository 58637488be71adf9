"""Batches, folders, archives and the lazy iterators."""

import bz2
import gzip
import itertools
import json
import lzma
import os
import re
import shutil
import unicodedata
from pathlib import Path

import pytest
from corpora import MODEL, sample, use_small_batches

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.bulk import reading, stream, stream_files
from evotorch_nlp.bulk.tasks import TAGGING

FORMATS = ["text", "lines", "tokens", "tagged", "conll", "conllu", "ptb", "jsonl", "csv", "tsv"]
ARCHIVES = {"gz": gzip, "bz2": bz2, "xz": lzma}
VARIANTS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines at the end": lambda text: f"{text}\n \t\n\n".encode(),
}


@pytest.fixture
def cli(command_line):
    shutil.copy(MODEL, "model")
    return command_line


@pytest.mark.parametrize("format", FORMATS)
def test_the_size_of_a_batch_changes_nothing(cli, monkeypatch, format):
    commands = [f"tag in --model model --from {format} --to {to}" for to in ("conllu", "jsonl")]
    whole = [cli(command, sample(format)).out for command in commands]
    use_small_batches(monkeypatch)
    assert [cli(command).out for command in commands] == whole
    assert whole[1].count("\n") == 300


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_as_people_save_it_gives_the_clean_result(cli, format):
    command, text = f"tag in --model model --from {format} --to tagged", sample(format, 30)
    expected = cli(command, text).out
    assert "é" in expected
    for name, save in VARIANTS.items():
        blanks = "\n\n\n" * (format == "lines" and "blank" in name)  # Each line has a result.
        assert cli(command, save(text)).out == expected + blanks, name
    decomposed = cli(command, unicodedata.normalize("NFD", text)).out
    assert unicodedata.normalize("NFC", decomposed) == expected


@pytest.mark.parametrize("suffix", ARCHIVES)
def test_archives_both_ways(cli, monkeypatch, suffix):
    use_small_batches(monkeypatch)
    module, text = ARCHIVES[suffix], sample("tokens")
    expected = cli("tag in --model model --to conll", text).out.encode()
    packed = module.compress(text[:777].encode()) + module.compress(text[777:].encode())
    cli(f"tag in --model model -o out.conll.{suffix}", packed)
    assert module.decompress(Path(f"out.conll.{suffix}").read_bytes()) == expected
    cli(f"tag in --model model -o empty.{suffix}", "")
    assert module.decompress(Path(f"empty.{suffix}").read_bytes()) == b""
    for damaged, word in (packed[:-9], "truncated"), (packed[:30] + packed[:29:-1], "damaged"):
        err = cli("tag in --model model -o lost --skip-bad", damaged, status=1).err
        assert f"in is a {word}" in err and len(err.splitlines()) == 1
        assert not os.path.exists("lost")


def test_a_folder_is_read_in_order_without_hidden_files(cli):
    for name in "b/2", "b/10", "a", "b/.hidden", "c/d/e":
        Path("folder", name).parent.mkdir(parents=True, exist_ok=True)
        Path("folder", name).write_text(name.replace("/", " "))
    out = cli("tag folder in --from tokens --to tokens", "last").out
    assert out.splitlines() == ["a", "b 10", "b 2", "c d e", "last"]
    assert "both an input and the output" in cli("tag folder -o folder/a", status=1).err
    assert Path("folder/a").read_text() == "a"


def test_a_log_gets_no_progress_bar(cli, monkeypatch):
    use_small_batches(monkeypatch)
    assert cli("tag in --model model -o out", sample("tokens")) == ("", "")


@pytest.mark.parametrize(
    ("format", "text", "message"),
    [
        (
            "tokens",
            "a\n" + "x" * (reading.MAX_WORD_CHARACTERS + 1),
            "line 2: a word is longer than",
        ),
        ("tokens", "a\n" + "x " * (reading.MAX_WORDS + 1), "line 2: the sentence has more than"),
        ("jsonl", '{"text": "a"}\n' + "x" * 5_000_001, "line 2: the line is longer than"),
        ("ptb", "(A a)\n" + "(B " * 20_000 + "b" + ")" * 20_000, "line 2: .*deep"),
    ],
    ids=["word", "sentence", "line", "depth"],
)
def test_a_limit_is_a_refusal_that_can_be_skipped(cli, format, text, message):

    command = f"tag in --from {format} --to tokens"
    assert re.search(message, cli(command, text, status=1).err)
    assert cli(f"{command} --skip-bad").out == "a\n"


def test_stream_takes_only_what_it_needs(monkeypatch):
    monkeypatch.setattr(TAGGING, "stream_tokens", 100)
    tagger, numbers = Tagger.load(MODEL), itertools.count()
    found = list(itertools.islice(stream(tagger, (["so", str(n)] for n in numbers)), 60))
    assert found == tagger.tag_sents([["so", str(n)] for n in range(60)])
    assert next(numbers) < 200
    with pytest.raises(TypeError, match="must be a Tagger"):
        stream("en-xpos", [])


@pytest.mark.parametrize(("task", "kind"), [("tag", Tagger), ("chunk", Chunker), ("parse", Parser)])
def test_stream_files_gives_the_records_of_the_command(cli, task, kind):
    out = cli(f"{task} in --to jsonl --confidence --origin", sample("jsonl", 5)).out
    found = stream_files(kind.load(), "in", confidence=True, origin=True)
    assert list(found) == list(map(json.loads, out.splitlines()))
