"""Each format's rate from file to file, and its memory at two sizes."""

import os
from collections.abc import Callable
from functools import partial

import pyarrow as pa

from evotorch_nlp import Pipeline, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.cli import main
from lib.bench import Bench, words_of
from lib.corpus_files import Corpus

from .commands import in_new_folder, peak_of

COPIES, FEW = 10, 2
"""Copies of the treebank in an input: for the fast commands, and for the slow ones."""
RATES = [
    ("text", "annotate --columns xpos --to conllu", COPIES),
    ("parquet", "annotate --columns xpos --to parquet", COPIES),
    ("parquet", "annotate --columns xpos --to parquet --per word", COPIES),
    ("jsonl", "annotate --columns xpos --to jsonl", COPIES),
    ("html", "annotate --columns xpos --to vertical", COPIES),
    ("xml", "annotate --columns xpos --to vertical", COPIES),
    ("text", "tag --to tagged", COPIES),
    ("text", "tag --to jsonl", COPIES),
    ("tokens", "tag", COPIES),
    ("conllu", "tag --column xpos", COPIES),
    ("conllu", "tag", COPIES),
    ("conll", "chunk", COPIES),
    ("text", "annotate --columns lemma,upos,xpos,feats --to parquet", FEW),
    ("text", "annotate --to conllu", FEW),
    ("text", "parse", FEW),
]
MEMORY: tuple[str, ...] = ("text", "conllu", "conllup", "vertical", "json", "lines", "tagged")
MEMORY += ("parquet", "arrow", "html", "xml")


def _command(corpus: Corpus, format: str, arguments: str, copies: int) -> Case:
    given, words = [*arguments.split(), "--from", format], copies * corpus.words
    path = corpus.write(format, copies)

    def run() -> int:
        if main([*given, path, "-o", "out"]):
            raise RuntimeError(f"{' '.join(given)} failed")
        return os.path.getsize("out")

    return Case.of(" ".join(given), run, words, judge=lambda size: {"Bytes a word": size / words})


def formats(bench: Bench) -> None:
    """Words a second from file to file, without Python's start, beside the calls in memory."""
    corpus, nlp = Corpus(bench.path("ewt/train.conllu")), Pipeline.load()
    texts = corpus.records * COPIES

    def read_tags() -> int:
        return sum(bool(word.xpos) for text in nlp.pipe(texts, ["xpos"]) for word in text.words)

    calls: dict[str, Callable[[], object]] = {
        "tag_sents": partial(Tagger.load().tag_sents, words_of(corpus.pairs) * COPIES),
        "annotate, from Arrow": partial(nlp.annotate, pa.array(texts), ["xpos"]),
        "pipe, reading each tag": read_tags,
    }
    cases = [Case.of(name, call, COPIES * corpus.words) for name, call in calls.items()]
    with in_new_folder():
        bench.timed("Call", "words", cases + [_command(corpus, *x) for x in RATES], is_slow=True)


def memory(bench: Bench) -> None:
    """A command's peak memory on each format, and on ten times the input."""
    corpus, rows = Corpus(bench.path("ewt/train.conllu")), []
    runs = [(x, "annotate --columns xpos" if x in MEMORY[-4:] else "tag") for x in MEMORY]
    with in_new_folder():
        for format, task in (*runs, ("text", "annotate"), ("text", "parse")):
            command = partial(peak_of, *task.split(), "--from", format, "-o", "out")
            command(corpus.write(format, 1))  # Compiling takes memory of its own.
            low, high = (command(corpus.write(format, n)) for n in (FEW, 10 * FEW))
            rows.append(
                [f"{task} --from {format}", f"{low:.0f}", f"{high:.0f}", f"{high / low:.2f}×"]
            )
    bench.table(["Command", "Peak MB", "At ten times the input", "Ratio"], rows)
