"""Whole commands in new processes: their start, their growth, and broken runs. These need Linux."""

import filecmp
import os
import random
import string
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

from evotorch_nlp.benchmarking.harness import Case, Prepared
from lib.bench import Bench, Text, words_of

from .tagging import TEXT

COMMAND = [sys.executable, "-m", "evotorch_nlp"]
NEW_SHARE = 0.05
"""This share of the tokens, in every copy of the text, are words that never came before."""
FILES = 24


@contextmanager
def in_new_folder() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


def peak_of(*arguments: str, **environment: str) -> float:
    """Run a command, and give its peak in MB. A small parent starts it, as peaks are inherited."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", parent, *COMMAND, *arguments]
    return int(subprocess.check_output(command, env=os.environ | environment)) * 1024 / 1e6


def _with_peak(peak: float) -> dict[str, float]:
    return {"Peak MB": peak}


def start(bench: Bench) -> None:
    """One sentence by `annotate` and by `tag`: the first time, which compiles, and later."""
    caches, cases = map(str, count()), []

    def first(task: str) -> Prepared:
        return partial(peak_of, task, "one.txt", "-o", "out", NUMBA_CACHE_DIR=next(caches)), 1

    for task in "annotate", "tag":
        later = partial(peak_of, task, "one.txt", "-o", "out")
        cases.append(Case(f"The first {task}", partial(first, task), _with_peak, warm_up=list))
        cases.append(Case.of(f"A later {task}", later, 1, judge=_with_peak))
    bare = partial(subprocess.check_call, [sys.executable, "-c", "import torch"])
    with in_new_folder():
        Path("one.txt").write_text("The tide turned at noon.")
        bench.timed("Command", "runs", [*cases, Case.of("Importing torch", bare, 1)], is_slow=True)


def write_copies(text: Text, copies: int, path: Path) -> int:
    rng = random.Random(0)

    def varied(word: str) -> str:
        is_new = rng.random() < NEW_SHARE
        return "".join(rng.choices(string.ascii_lowercase, k=7)) + word if is_new else word

    with open(path, "w", encoding="utf-8") as file:
        for _ in range(copies):
            file.writelines(" ".join(map(varied, words)) + "\n" for words in text)
    return copies * sum(map(len, text))


@contextmanager
def half_way(*options: str) -> Iterator[subprocess.Popen[bytes]]:
    """A run on the large file, at the moment when it has written half of its output."""
    half, partial = os.path.getsize("large.tokens.out") / 2, Path("again.partial")
    with subprocess.Popen([*COMMAND, "tag", "large.tokens", "-o", "again", *options]) as run:
        while not (partial.exists() and partial.stat().st_size > half):
            if run.poll() is not None:
                raise RuntimeError("the run ended before it could be disturbed")
            time.sleep(0.02)
        yield run


def killed_and_resumed() -> None:
    with half_way() as run:
        run.kill()
    peak_of("tag", "large.tokens", "-o", "again", "--resume")


def two_workers() -> None:
    peak_of("tag", "large.tokens", "-o", "again", "--workers", "2")


def cluster_with_a_lost_worker() -> None:
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-dashboard"]
        alone = os.environ | {"OMP_NUM_THREADS": "1"}
        workers = [subprocess.Popen(command, env=alone, stderr=subprocess.DEVNULL) for _ in "ab"]
        try:
            cluster.wait_for_workers(2)
            with half_way("--scheduler", address):
                workers[0].kill()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def _coordinator_share(text: Text) -> list[str]:
    """From a folder to a folder. The two workers are the only children of the command."""
    os.mkdir("books")
    words = sum(write_copies(text, 1, Path(f"books/{number}.tokens")) for number in range(FILES))
    program = (
        "import os; from evotorch_nlp.__main__ import run; assert not run(); print(*os.times()[:4])"
    )
    arguments = ["annotate", "books", "--columns", "xpos", "--workers", "2", "-o", "done/"]
    times = [
        *map(float, subprocess.check_output([sys.executable, "-c", program, *arguments]).split())
    ]
    return [f"{words:,}", f"{sum(times[:2]):.2f}", f"{sum(times):.1f}"]


def growth(bench: Bench) -> None:
    """`tag` on a small and a large file, which is also resumed, shared and sent to a cluster."""
    text, cases, rows = words_of(bench.tagged(TEXT)), [], []
    with in_new_folder():
        for name, copies in ("small.tokens", 2), ("large.tokens", 20):
            run = partial(peak_of, "tag", name, "-o", f"{name}.out")
            cases.append(
                Case.of(name, run, write_copies(text, copies, Path(name)), judge=_with_peak)
            )
        bench.timed("Input", "tokens", cases, is_slow=True)
        for way in killed_and_resumed, two_workers, cluster_with_a_lost_worker:
            way()
            is_same = filecmp.cmp("again", "large.tokens.out", shallow=False)
            rows.append([way.__name__.replace("_", " "), "the same" if is_same else "DIFFERENT"])
            os.unlink("again")
        bench.table(["The large run", "Bytes"], rows)
        header = ["Words of a folder", "The coordinator's CPU seconds", "All CPU seconds"]
        bench.table(header, [_coordinator_share(text)])
