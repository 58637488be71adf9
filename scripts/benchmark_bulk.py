"""Time and memory of whole commands on large files, and that broken runs give the same bytes.

It needs Linux and the `cluster` extra. docs/bulk.md has the command and the method.
"""

import argparse
import filecmp
import gc
import os
import random
import statistics
import string
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lib import by_format
from lib.timing import print_table, seconds

COMMAND = [sys.executable, "-m", "evotorch_nlp"]
NEW_SHARE = 0.05
"""Of the tokens, in every copy of the text, are words that never came before."""

Text = list[list[str]]


def write_copies(text: Text, copies: int, path: Path) -> int:
    rng = random.Random(0)

    def varied(word: str) -> str:
        is_new = rng.random() < NEW_SHARE
        return "".join(rng.choices(string.ascii_lowercase, k=7)) + word if is_new else word

    with open(path, "w", encoding="utf-8") as file:
        for _ in range(copies):
            file.writelines(" ".join(map(varied, words)) + "\n" for words in text)
    return copies * sum(map(len, text))


def cost(*arguments: object) -> tuple[float, float]:
    """A command's seconds and peak megabytes. A small parent starts it, as peaks are inherited."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", parent, *COMMAND, *map(str, arguments)])
    return time.perf_counter() - start, int(peak) * 1024 / 1e6


def in_memory(path: Path) -> float:
    from evotorch_nlp import Tagger

    text = list(map(str.split, path.read_text("utf-8").splitlines()))
    Tagger.load().tag_sents(text[:20_000])
    gc.freeze()
    times = [seconds(Tagger.load().tag_sents, text) for _ in range(3)]
    return sum(map(len, text)) / statistics.median(times)


def growth(sizes: dict[str, int]) -> None:
    costs, rows = {}, []
    for name, tokens in sizes.items():
        runs = [cost("tag", name, "-o", f"{name}.out") for _ in range(3)]
        elapsed, peak = costs[name] = tuple(map(statistics.median, zip(*runs, strict=True)))
        rows.append([f"{tokens:,}", f"{elapsed:.1f} s", f"{peak:.0f} MB"])
    (start, _), (short, low), (long, high) = costs.values()
    rows.append(["Ten times the input", f"{long / short:.1f}×", f"{high / low:.2f}×"])
    rows.append(["The same, start-up aside", f"{(long - start) / (short - start):.1f}×", ""])
    print_table(["Tokens", "Time", "Peak memory"], rows)
    rate, memory = sizes["large.tokens"] / (long - start), in_memory(Path("small.tokens"))
    row = [f"{rate:,.0f}", f"{memory:,.0f}", f"{rate / memory:.2f}"]
    print_table(["File to file, tokens/s", "tag_sents", "Ratio"], [row])


def rates(sizes: dict[str, int]) -> None:
    """Other tasks and formats, each less the time of the same command on one sentence."""
    rows = []
    for task, options, target in (
        ("tag", [], "tagged.gz"),
        ("tag", [], "conllu"),
        ("tag", ["--from", "text"], "jsonl"),
        ("chunk", [], "conll"),
        ("parse", [], "ptb"),
    ):
        (_, _), (start, _), (elapsed, peak) = (
            cost(task, name, *options, "-o", f"out.{target}")
            for name in ("one.tokens", "one.tokens", "small.tokens")
        )
        rate = sizes["small.tokens"] / (elapsed - start)
        size = os.path.getsize(f"out.{target}") / sizes["small.tokens"]
        name = f"`{' '.join([task, *options])} -o out.{target}`"
        rows.append([name, f"{rate:,.0f}", f"{peak:.0f} MB", f"{size:.0f}"])
    print_table(["Command", "Tokens/s", "Peak memory", "Bytes written a token"], rows)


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
    cost("tag", "large.tokens", "-o", "again", "--resume")


def two_workers() -> None:
    cost("tag", "large.tokens", "-o", "again", "--workers", 2)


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


def same_bytes() -> None:
    rows = []
    for way in (killed_and_resumed, two_workers, cluster_with_a_lost_worker):
        elapsed, is_same = seconds(way), filecmp.cmp("again", "large.tokens.out", shallow=False)
        os.unlink("again")
        name = way.__name__.replace("_", " ").capitalize()
        rows.append([name, "the same" if is_same else "DIFFERENT", f"{elapsed:.1f} s"])
    print_table(["The large run", "Bytes", "Time"], rows)


def main() -> None:
    from evotorch_nlp.corpus import read_tagged

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a tagged file, whose words are timed on")
    parser.add_argument("--copies", type=int, default=2, help="of it in the smaller input")
    parser.add_argument(
        "--by-format", action="store_true", help="compare formats, on CoNLL-U with `# text` lines"
    )
    by_format.add_options(parser)
    options = parser.parse_args()
    if options.by_format:
        by_format.report(options)
        return
    text = [[word for word, _ in sentence] for sentence in read_tagged(options.text)]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sizes = {"one.tokens": write_copies(text[:1], 1, Path("one.tokens"))}
        for name, copies in ("small.tokens", options.copies), ("large.tokens", 10 * options.copies):
            sizes[name] = write_copies(text, copies, Path(name))
        growth(sizes)
        rates(sizes)
        same_bytes()


if __name__ == "__main__":
    main()
