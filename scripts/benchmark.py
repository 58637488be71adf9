"""Time evotorch_nlp and its peers on one text in one run, and score them on a test file.

It needs the `bench` extra. docs/figures.md has the command and the method.
"""

import argparse
import gc
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import torch

from evotorch_nlp import GA, Exact, Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.table.lists import from_words, groups
from evotorch_nlp.task import MOST_TOKENS
from lib import peers
from lib.timing import print_table, seconds

SINGLE_SENTENCES = 3000
PEAK_MEMORY = """
import sys
from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
text = [[word for word, _ in sentence] for sentence in read_tagged(sys.argv[2])]
tagged = Tagger.load(sys.argv[1]).tag_sents(text)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""

Text = list[list[str]]


def tokens(text: Text) -> int:
    return sum(map(len, text))


def one_at_a_time(tag_sents: peers.TagSents, text: Text) -> None:
    ours = getattr(tag_sents, "__self__", None)
    for sentence in text:
        if isinstance(ours, Tagger):
            ours.tag(sentence)
        else:
            tag_sents([sentence])


def compare(
    model: str, rivals: dict[str, peers.TagSents], text: Text, test: peers.Tagged, rounds: int
) -> None:
    """Take turns in each round, so that a slow spell of the machine falls on everyone."""
    makers: dict[str, Callable[[], peers.TagSents]] = {
        "evotorch_nlp": lambda: Tagger.load(model).tag_sents
    }
    makers |= {name: partial(rivals.__getitem__, name) for name in rivals}
    short = peers.words_of(test)[:SINGLE_SENTENCES]
    Tagger.load(model).tag_sents(text[:20_000])  # Compiles the kernels.
    bulk: dict[str, list[float]] = {name: [] for name in makers}
    single: dict[str, list[float]] = {name: [] for name in makers}
    for _ in range(rounds):
        for name, make in makers.items():
            bulk[name].append(tokens(text) / seconds(make(), text))
            single[name].append(tokens(short) / seconds(one_at_a_time, make(), short))
    rows = []
    for name, make in makers.items():
        row = [name, f"{peers.accuracy(make(), test):.2f}"]
        for rates in (bulk, single):
            rate, ours = (statistics.median(rates[key]) for key in (name, "evotorch_nlp"))
            row += [f"{rate:,.0f}", f"{ours / rate:.2f}×"]
        rows.append(row)
    print_table(["Tagger", "Accuracy", "Tokens/s", "We are", "One at a time", "We are"], rows)


def settled(tagger: Tagger, text: Text) -> list[float]:
    """The shares of tokens that pruning, enumeration and evolution decide."""
    counts = [0, 0]
    call, _ = tagger._call((), GA())
    for group in groups(text, MOST_TOKENS):
        space = tagger._space(call, from_words(group))
        solution, lattice = space.solve(call.search), space.searched(call.search).lattice
        undecided = (lattice.sizes > 1).cumsum(0)
        for step, (starts, lengths, _) in enumerate((solution.enumerated, solution.evolved)):
            counts[step] += int((undecided[starts + lengths - 1] - undecided[starts - 1]).sum())
    return [count / tokens(text) for count in (tokens(text) - sum(counts), *counts)]


def searches(tagger: Tagger, text: Text, test: peers.Tagged) -> None:
    """The default search beside Exact(), on the test file."""
    words = peers.words_of(test)
    optimum = tagger.fitness(tagger.tag_sents(words, Exact()))
    rows = []
    for name, search in (("default", None), ("Exact()", Exact())):
        tag_sents = partial(tagger.tag_sents, search=search)
        reached = sum(
            a == b for a, b in zip(tagger.fitness(tag_sents(words)), optimum, strict=True)
        )
        cases = (str, str.upper, str.lower)
        scores = [f"{peers.accuracy(tag_sents, test, case):.2f}" for case in cases]
        rate = tokens(words) / seconds(tag_sents, words)
        rows.append([name, *scores, f"{reached / len(words):.2%}", f"{rate:,.0f}"])
    print_table(["Search", "Accuracy", "Upper case", "Lower case", "Optimum", "Tokens/s"], rows)
    texts = {"test": words, "text": text}
    rows = [[name, *(f"{x:.2%}" for x in settled(tagger, texts[name]))] for name in texts]
    print_table(["Tokens settled in", "Pruning", "Enumeration", "Evolution"], rows)


def fresh_processes(model: str, text: Path) -> None:
    def run(arguments: Sequence[str], **environment: str) -> tuple[float, str]:
        start = time.perf_counter()
        output = subprocess.check_output(
            [sys.executable, *arguments], input="It works.", text=True, env=os.environ | environment
        )
        return time.perf_counter() - start, output

    command = ["-m", "evotorch_nlp", "tag", "--model", model]
    with tempfile.TemporaryDirectory() as cache:
        first, later = (run(command, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    bare = run(["-c", "import torch"])[0]
    rows = [["First one-sentence command", f"{first:.1f} s"], ["A later one", f"{later:.1f} s"]]
    rows.append(["Importing torch, and no more", f"{bare:.1f} s"])
    if sys.platform == "linux":
        kilobytes = int(run(["-c", PEAK_MEMORY, model, str(text)])[1])
        rows.append(["Peak memory, tagging the text", f"{kilobytes * 1024 / 1e6:.0f} MB"])
    print_table(["In a new process", "Cost"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", type=Path, required=True, help="a tagged file to be timed on")
    parser.add_argument("--test", type=Path, required=True, help="a tagged file to be scored on")
    parser.add_argument("--train", type=Path, nargs="*", default=[], help="the peers' training")
    parser.add_argument("--model", default="en-xpos")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--crf", type=Path, help="keep CRFsuite's model here between runs")
    options = parser.parse_args()

    tagger = Tagger.load(options.model)
    column = tagger.metadata.get("column", "xpos")
    text = peers.words_of(list(read_tagged(options.text, column=column)))
    test = list(read_tagged(options.test, column=column))
    train = [sentence for path in options.train for sentence in read_tagged(path, column=column)]
    with tempfile.TemporaryDirectory() as folder:
        rivals = {}
        if train:
            rivals["CRFsuite"] = peers.crfsuite(train, options.crf or Path(folder, "model"))
            rivals["NLTK perceptron"] = peers.nltk_perceptron(train)
            rivals["rustling"] = peers.rustling(train)
        # Otherwise every tagger would pay for the collector's walks over the others' models.
        gc.freeze()
        print(
            f"{options.model} on {tagger.device} ({tagger.backend}), {platform.machine()}, "
            f"{torch.get_num_threads()} threads; {tokens(text):,} tokens\n"
        )
        compare(options.model, rivals, text, test, options.rounds)
    searches(tagger, text, test)
    fresh_processes(options.model, options.text)


if __name__ == "__main__":
    main()
