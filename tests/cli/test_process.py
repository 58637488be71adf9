"""What only a real process shows: imports, locales, pipes and signals."""

import os
import signal
import subprocess
import sys
from subprocess import PIPE

import pytest

COMMAND = [sys.executable, "-m", "evotorch_nlp"]
SPLIT = [*COMMAND, "tag", "--to", "tokens"]  # Needs no model, so it starts at once.
LINES = b"The tide turned .\n" * 50_000


@pytest.mark.parametrize("arguments", [["--help"], ["tag", "--help"], ["train", "tagger", "-h"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith("Usage: evotorch-nlp")
    assert "typer" in imported
    assert not imported & {"torch", "numba", "nltk", "numpy"}


def test_a_command_that_loaded_triton_ends_quietly():
    pytest.importorskip("triton")
    program = "import triton.language, evotorch_nlp.__main__ as command; command.run()"
    done = subprocess.run([sys.executable, "-c", program, "--version"], capture_output=True)
    assert (done.stderr, done.returncode) == (b"", 0)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_the_locale_changes_nothing(encoding):
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    data = "crème brûlée".encode(encoding)
    done = subprocess.run(SPLIT, input=data, capture_output=True, env=ascii_only, check=True)
    assert done.stdout == "crème brûlée\n".encode()


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "in.txt").write_bytes(LINES)
    with subprocess.Popen([*SPLIT, tmp_path / "in.txt"], stdout=PIPE, stderr=PIPE) as process:
        assert process.stdout.readline() == b"The tide turned .\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_leaves_the_old_output(tmp_path, stop):
    (tmp_path / "out").write_text("old")
    with subprocess.Popen(
        [*SPLIT, "-o", tmp_path / "out"],
        stdin=PIPE,
        stderr=PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # Ignored in a job.
    ) as process:
        process.stdin.write(LINES)  # More than a pipe holds, so the run is under way.
        process.stdin.flush()
        assert len(os.listdir(tmp_path)) == 2
        process.send_signal(stop)
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 128 + stop)
    assert os.listdir(tmp_path) == ["out"]
    assert (tmp_path / "out").read_text() == "old"


def test_appending_to_the_input_is_refused(tmp_path):
    path = tmp_path / "in.txt"
    path.write_text("Owls hunt.")
    with open(path, "rb") as source, open(path, "ab") as sink:
        done = subprocess.run(SPLIT, stdin=source, stdout=sink, stderr=PIPE, text=True)
    assert done.returncode == 1
    assert "both an input and the output" in done.stderr
    assert path.read_text() == "Owls hunt."


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("option", [[], ["-o", "/dev/stdout"]])
def test_a_full_disk_is_one_line(option):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*SPLIT, *option], input=b"Owls hunt.", stdout=full, stderr=PIPE)
    assert done.returncode == 1
    assert done.stderr.count(b"\n") == 1 and b"disk is full" in done.stderr


def test_ctrl_c_while_importing_gives_no_traceback():
    code = (
        "import sys\n"
        "class Interrupt:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'typer': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Interrupt())\n"
        "from evotorch_nlp.__main__ import run\n"
        "sys.exit(run())"
    )
    done = subprocess.run([sys.executable, "-c", code, "tag"], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
