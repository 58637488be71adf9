"""A folder as output has a file for each input, whole or absent."""

import gzip
import os
import shutil
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from corpora import MODEL, in_a_process, parquet, sample, use_small_batches

from evotorch_nlp.bulk import folder_work, folders
from evotorch_nlp.bulk.job import Job
from evotorch_nlp.corpus.options import Reading
from pages import PAGE

NAMES = ["a.html.conllu", "a.txt.conllu", "b.conllu", "old/c.conllu"]
COMMAND = "annotate books --model model -o out/"


@pytest.fixture
def cli(command_line, monkeypatch):
    use_small_batches(monkeypatch)
    shutil.copy(MODEL, "model")
    Path("books/old").mkdir(parents=True)
    Path("books/a.html").write_text(PAGE)
    for seed, name in enumerate(["a.txt", "b.txt", "old/c.txt"]):
        Path("books", name).write_text(sample("text", 40, seed))
    return command_line


def outputs(folder="out"):
    """Each file but the journal, with its inode and content."""
    paths = (
        x for x in sorted(Path(folder).rglob("*")) if x.is_file() and x.name != folders.JOURNAL
    )
    return {x.relative_to(folder).as_posix(): (x.stat().st_ino, x.read_bytes()) for x in paths}


def contents(folder="out"):
    return {name: data for name, (_, data) in outputs(folder).items()}


def rewritten(cli, command):
    before = outputs()
    kept = [open(f"out/{name}", "rb") for name in before]  # noqa: SIM115  No inode is used again.
    cli(command)
    for file in kept:
        file.close()
    return [name for name, found in outputs().items() if found != before.get(name)]


def test_each_input_gets_what_it_would_get_alone(cli):
    cli(COMMAND)
    assert list(outputs()) == NAMES
    assert Path("out/b.conllu").read_text() == cli("annotate books/b.txt --model model").out
    cli("annotate books --model model -o two/ --workers 2")
    assert contents("two") == contents()


@pytest.mark.parametrize(
    ("command", "name"), [("tag", "tagged"), ("chunk", "conll"), ("parse", "ptb")]
)
def test_the_other_commands(cli, command, name):
    os.mkdir("out")
    cli(f"{command} books/b.txt -o out")
    assert Path(f"out/b.{name}").read_text() == cli(f"{command} books/b.txt").out


def test_each_table_keeps_its_own_columns(cli):
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    Path("parts/1.parquet").write_bytes(parquet({"id": [1], "text": ["Go."]}))
    Path("parts/2.parquet").write_bytes(parquet({"text": ["So."], "n": ["x"]}))
    cli("annotate parts --model model -o out/")
    assert list(outputs()) == ["1.parquet", "2.parquet"]
    assert pq.read_table("out/2.parquet").column_names[:4] == ["text", "n", "sentence", "id"]


def test_a_resume_does_only_what_is_missing(cli):
    cli(f"{COMMAND} --resume")
    assert rewritten(cli, f"{COMMAND} --resume") == []
    os.unlink("out/b.conllu")
    Path("books/old/c.txt").write_text("Changed.")
    Path("books/new.txt").write_text("New.")
    assert rewritten(cli, f"{COMMAND} --resume") == ["b.conllu", "new.conllu", "old/c.conllu"]
    assert len(rewritten(cli, COMMAND)) == 5
    assert "the --to has changed" in cli(f"{COMMAND} --resume --to vertical", status=1).err


def test_a_bad_input_stops_the_run_or_is_skipped(cli):
    Path("books/ab.xml").write_text("<a>Go")
    (line,) = cli(COMMAND, status=1).err.splitlines()
    assert "books/ab.xml, line 1" in line and "--resume" in line
    assert {*NAMES[:2]} <= {*outputs()} <= {*NAMES}
    Path("books/cut.gz").write_bytes(gzip.compress(b"Go.")[:-9])
    Path("books/other.jsonl").write_text('{"body": "Go."}')
    assert "skipped 3 malformed" in cli(f"{COMMAND} --resume --skip-bad").err
    assert list(outputs()) == NAMES


def test_each_guessed_encoding_is_told_of(cli):
    for number in range(2):
        Path(f"books/{number}.txt").write_bytes("Café".encode("cp1252"))
    assert cli(COMMAND).err.count("is read as cp1252") == 2


def test_files_from_other_settings_are_not_taken_for_finished(cli):
    cli("annotate books -o out/")
    Path("books/0.xml").write_text("<a>Go")
    cli(COMMAND, status=1)
    os.unlink("books/0.xml")
    cli(f"{COMMAND} --resume")
    cli("annotate books --model model -o clean/")
    assert contents() == contents("clean")


def test_a_killed_run_leaves_whole_files_only(cli):
    kill = (
        "from evotorch_nlp.bulk import work; real, calls = work.Worker._process, iter(range(99))\n"
        "work.Worker._process = lambda *x: os._exit(9) if next(calls) == 6 else real(*x)"
    )
    assert subprocess.run(in_a_process(COMMAND, kill)).returncode == 9
    cli("annotate books --model model -o clean/")
    left = {name: data for name, data in contents().items() if not name.endswith(".part")}
    assert 0 < len(left) < len(contents()) and left.items() < contents("clean").items()
    cli(f"{COMMAND} --resume")
    assert contents() == contents("clean")


def test_the_coordinator_imports_no_torch(cli):
    report = "import atexit; atexit.register(lambda: print(*sys.modules))"
    arguments = in_a_process("annotate books/b.txt -o out/ --workers 2 --device cpu", report)
    modules = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split()
    assert list(outputs()) == ["b.conllu"] and {"torch", "numpy", "pyarrow"}.isdisjoint(modules)


def test_an_output_among_the_inputs(cli):
    for _ in range(2):
        cli("annotate books --model model -o books/out/")
    assert list(outputs("books/out")) == NAMES
    cli("annotate books/b.txt --model model -o books")
    for command in "annotate books -o books/", "annotate books/b.conllu -o books":
        assert "is both an input and" in cli(command, status=1).err
    assert "needs files as input" in cli("annotate -o out/", status=1).err


def test_a_worker_on_another_file_system_says_so(tmp_path):
    batch = folder_work.FileBatch([], Reading(), str(tmp_path), f"out/{folders.JOURNAL}")
    outcome = folder_work.FolderWorker(Job("tag", "en-xpos"))(batch)
    assert "a file system that all the machines share" in str(outcome.error)
