"""Runs that are stopped in every way, and then finished."""

import errno
import gzip
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from corpora import DIALECTS, MODEL, STORED, dialect, in_a_process, sample, use_small_batches

from evotorch_nlp.bulk import locks, output

SIDES = ["out.checkpoint", "out.partial"]


@pytest.fixture
def cli(command_line, monkeypatch):
    use_small_batches(monkeypatch)
    monkeypatch.setattr(output, "CHECKPOINT_SECONDS", 0)
    shutil.copy(MODEL, "model")
    Path("in").write_text(sample("tokens"), "utf-8")
    return command_line


def left():
    return sorted(name for name in os.listdir() if name.startswith("out"))


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("tokens", "tagged"),
        ("text", "conllu"),
        ("text", "csv"),
        ("conllu", "conllu"),
        ("conll", "conll"),
        ("ptb", "ptb"),
        ("jsonl", "jsonl"),
        ("csv", "tsv"),
    ],
)
def test_a_resumed_run_gives_the_same_bytes(cli, stop, source, target):
    Path("a").write_text(sample(source, 60), "utf-8")
    Path("b").write_bytes(gzip.compress(sample(source, 200, seed=1).encode("utf-16")))
    command = f"tag a b --model model --from {source} --to {target}"
    expected = cli(command).out.encode()
    for _ in range(3):
        stop(f"{command} -o out --resume", 2)
        assert left() == SIDES
    assert 0.05 < os.path.getsize("out.partial") / len(expected) < 1
    cli(f"{command} -o out --resume")
    assert left() == ["out"] and Path("out").read_bytes() == expected


@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_resumes(cli, stop, name):
    options = {"array": "--to json", "treebank": "--to ptb --root-label S1"}.get(name, "")
    command = f"tag in --model model {options}"
    expected = cli(command, dialect(name, 120)).out
    for _ in range(2):
        stop(f"{command} -o out --resume", 2)
    cli(f"{command} -o out --resume")
    assert Path("out").read_text("utf-8") == expected


def test_records_without_text_are_counted_across_attempts(cli, stop):
    Path("in").write_text('{"id": 0}\n' * 9 + sample("jsonl", 20) + '{"id": 1}\n' * 900, "utf-8")
    stop("tag in --model model -o out", 9)
    assert "909 record(s) have no text" in cli("tag in --model model -o out --resume").err


@pytest.mark.parametrize("task", ["chunk", "parse"])
def test_the_other_tasks_resume_into_an_archive(cli, stop, task):
    cli(f"{task} in -o whole.gz")
    stop(f"{task} in -o out.gz")
    cli(f"{task} in -o out.gz --resume")
    assert Path("out.gz").read_bytes() == Path("whole.gz").read_bytes()


def test_finished_work_is_not_done_again(cli, stop, monkeypatch):
    stop("tag in --model model -o out", 5)
    done, written = Path("out.partial").read_bytes(), []
    real = output._Resumable.write
    monkeypatch.setattr(
        output._Resumable, "write", lambda s, data, p: (written.append(data), real(s, data, p))
    )
    cli("tag in --model model -o out --resume")
    assert done and done + b"".join(written) == Path("out").read_bytes()


def test_a_full_disk_is_one_line_and_resumable(cli, stop):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    err = stop("tag in --model model -o out", error=full, status=1).err
    assert "disk is full" in err and "--resume" in err and len(err.splitlines()) == 1
    cli("tag in --model model -o out --resume")
    assert Path("out").read_text("utf-8") == cli("tag in --model model").out


@pytest.mark.parametrize("writes", [1, 2, 3, 8, 9])
def test_a_kill_in_the_middle_of_any_write(cli, writes):
    kill = f"""
real, calls = output._write_all, iter(range(1, 99))
def write(stream, data):
    if next(calls) == {writes}:
        real(stream, data[: len(data) // 2])
        os.kill(os.getpid(), 9)
    real(stream, data)
output._write_all = write
"""
    command = "tag in --to text -o out"
    assert subprocess.run(in_a_process(command, kill)).returncode == -signal.SIGKILL
    assert "out" not in left()
    cli(f"{command} --resume")
    assert left() == ["out"] and Path("out").read_text("utf-8") == cli("tag in --to text").out


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (None, "--seed 1", "the --seed"),
        (None, "--set population=9", "the --set"),
        (None, "--to conll", "the --to"),
        (None, "--separator _", "the --separator"),
        (None, "--root-label TOP", "the --root-label"),
        (None, "in", "the list of inputs"),
        (lambda: shutil.copy(STORED / "v1-learned.safetensors", "model"), "", "the model"),
        (lambda: Path("in").write_text(sample("tokens", seed=1), "utf-8"), "", "the input in"),
        (lambda: Path("out.partial").write_text("x" * 9000), "", "out.partial"),
    ],
)
def test_it_refuses_after_a_change_and_loses_nothing(cli, stop, change, options, cause):
    stop("tag in --model model -o out")
    if change:
        change()
    before = [Path(name).read_bytes() for name in SIDES]
    err = cli(f"tag in --model model -o out --resume {options}", status=1).err
    assert f"cannot resume out: {cause} has changed" in err
    assert [Path(name).read_bytes() for name in SIDES] == before


def test_an_edit_that_keeps_size_and_time_is_noticed(cli, stop):
    stop("tag in --model model -o out")
    status = os.stat("in")
    Path("in").write_bytes(b"X" + Path("in").read_bytes()[1:])
    os.utime("in", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "the input in has changed" in cli("tag in --model model -o out --resume", status=1).err


@pytest.mark.parametrize("remedy", ["correct", "skip"])
def test_a_malformed_record_stops_the_run_and_can_be_got_past(cli, remedy):
    lines, command = sample("jsonl").splitlines(keepends=True), "tag in --model model --from jsonl"
    expected = cli(command, "".join(lines[:200] + lines[201:])).out
    err = cli(f"{command} -o out", "".join([*lines[:200], "{oops\n", *lines[201:]]), 1).err
    assert "in, line 201: not JSON" in err and left() == SIDES
    if remedy == "correct":
        cli(f"{command} -o out --resume", "".join(lines[:200] + lines[201:]))
    else:
        err = cli(f"{command} -o out --resume --skip-bad").err
        assert "in, line 201" in err and "skipped 1 malformed" in err
    assert Path("out").read_text("utf-8") == expected


def test_a_long_run_is_not_thrown_away_by_mistake(cli, stop, monkeypatch):
    stop("tag in --model model -o out")
    monkeypatch.setattr(output, "PRECIOUS_SECONDS", 0)
    assert "add --resume" in cli("tag in --model model -o out", status=1).err
    assert left() == SIDES


def test_other_peoples_files_and_runs_are_left_alone(cli):
    fcntl = pytest.importorskip("fcntl")
    for name in SIDES:
        Path(name).write_text("mine")
        assert f"{name} is in the way" in cli("tag in --to tokens -o out", status=1).err
        assert Path(name).read_text() == "mine"
        os.unlink(name)
    with open("out.checkpoint", "w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert "another run is writing out" in cli("tag in --to tokens -o out", status=1).err


def test_the_lock_that_windows_uses(cli, monkeypatch):
    monkeypatch.setattr(locks, "LOCKS_APART", True)
    with locks.lock_apart("out.partial", "out"):
        assert "another run is writing out" in cli("tag in --to tokens -o out", status=1).err
        assert left() == []
    cli("tag in --to tokens -o out")
    assert sorted(os.listdir()) == ["in", "model", "out"]


@pytest.fixture
def stored_run(cli):
    """The files of a run that version 1 of the format left unfinished."""
    shutil.copytree(STORED / "v1-checkpoint", ".", dirs_exist_ok=True)
    plan = json.loads(Path("out.checkpoint").read_text().splitlines()[0])
    os.utime("in.tokens", ns=(plan["inputs"][0][2],) * 2)
    return "tag in.tokens --model model --to conllu"


def test_a_stored_checkpoint_of_version_1_is_finished(cli, stored_run):
    done = Path("out.partial").read_text("utf-8")
    cli(f"{stored_run} -o out --resume")
    found = Path("out").read_text("utf-8")
    assert found.startswith(done) and done != found == cli(stored_run).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('checkpoint": 1', 'checkpoint": 99', "upgrade"), ('"size": ', '"size": -', "is damaged")],
)
def test_a_newer_or_damaged_checkpoint_is_named(cli, stored_run, old, new, message):
    Path("out.checkpoint").write_text(Path("out.checkpoint").read_text().replace(old, new))
    assert message in cli(f"{stored_run} -o out --resume", status=1).err
