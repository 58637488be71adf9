"""Each format's rate from file to file as a share of `tag_sents`, and its memory at two sizes."""

import argparse
import gc
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from .timing import in_turns, print_table

RATES = {
    "text": ("text", "tag --to tagged"),
    "conllu": ("conllu", "tag --column xpos"),
    "conllu-both": ("conllu", "tag"),
    "conll": ("conll", "tag"),
    "tokens": ("tokens", "tag"),
    "lines": ("lines", "tag"),
    "text-conll": ("text", "tag --to conll"),
    "text-conllu": ("text", "tag --to conllu --column xpos"),
    "text-jsonl": ("text", "tag --to jsonl"),
    "chunk": ("conll", "chunk"),
    "parquet": ("parquet", "annotate --columns xpos --to parquet"),
    "parquet-words": ("parquet", "annotate --columns xpos --to parquet --per word"),
    "parquet-tag": ("parquet", "tag --to parquet"),
    "jsonl": ("jsonl", "annotate --columns xpos --to jsonl"),
    "html": ("html", "annotate --columns xpos --to vertical"),
    "xml": ("xml", "annotate --columns xpos --to vertical"),
}
"""For each case, its input's format and its command."""
MEMORY: tuple[str, ...] = ("text", "conllu", "conllup", "vertical", "json", "lines", "tagged")
MEMORY += ("parquet", "arrow", "html", "xml")

_INLINE = re.compile(" ([a-z]{5}) ")

Row = list[str]


class Corpus:
    """A treebank, which can be written in each format."""

    def __init__(self, treebank: Path, prose: Path | None, has_lines: bool = False) -> None:
        from evotorch_nlp.corpus import read_tagged

        self.treebank = treebank.read_text("utf-8").rstrip() + "\n\n"
        self.pairs = [[("_".join(w.split()), t) for w, t in s] for s in read_tagged(treebank)]
        self.words = sum(map(len, self.pairs))
        lines = self.treebank.split("\n")
        self.texts = [x.removeprefix("# text = ") for x in lines if x.startswith("# text = ")]
        paragraphs = (" ".join(self.texts[at : at + 5]) for at in range(0, len(self.texts), 5))
        self.prose = prose.read_text("utf-8") if prose else "\n\n".join(paragraphs)
        self.records = self.texts if has_lines else self.prose.split("\n\n")
        """The texts of records, and the paragraphs of markup."""

    def write(self, format: str, copies: int) -> str:
        if format in ("parquet", "arrow"):
            import pyarrow as pa
            from pyarrow import feather, parquet

            texts = self.records * copies
            table = pa.table({"key": range(len(texts)), "text": texts})
            if format == "arrow":
                feather.write_feather(table, "in.arrow", chunksize=4096)
            else:
                parquet.write_table(table, "in.parquet", use_dictionary=False)
            return f"in.{format}"
        body = self._spelled(format) * copies
        body = f"<TEI><text>{body}</text></TEI>" if format == "xml" else body
        if format == "json":
            body = f"[{body.removesuffix(',')}]"
        heading = "# global.columns = ID FORM XPOS MY:NOTE\n" * (format == "conllup")
        Path(f"in.{format}").write_text(heading + body, "utf-8")
        return f"in.{format}"

    def _spelled(self, format: str) -> str:
        if format in ("text", "conllu", "lines"):
            lines = "\n".join([*self.texts, ""])
            return {"text": self.prose + "\n\n", "conllu": self.treebank, "lines": lines}[format]
        if format in ("html", "xml"):  # Each word of five letters is in an element of its own.
            marked = (_INLINE.sub(r" <hi>\1</hi> ", escape(text)) for text in self.records)
            body = "".join(f'<p n="1">{text}</p>\n' for text in marked)
            return body if format == "xml" else body.replace("hi>", "em>")
        if format == "jsonl":
            return "".join(json.dumps({"text": text}) + "\n" for text in self.records)
        if format == "json":
            return "".join(json.dumps({"text": text}) + "," for text in self.texts)
        before, row, after = {
            "tokens": ("", "{word} ", "\n"),
            "tagged": ("", "{word}_{tag} ", "\n"),
            "conll": ("", "{word}\t{tag}\n", "\n"),
            "conllup": ("", "{id}\t{word}\t{tag}\t*\n", "\n"),
            "vertical": ("<s>\n", "{escaped}\n", "</s>\n"),
        }[format]
        parts: list[str] = []
        for pairs in self.pairs:
            rows = enumerate(pairs, 1)
            spelled = (row.format(id=i, word=w, tag=t, escaped=escape(w)) for i, (w, t) in rows)
            parts += before, *spelled, after
        return "".join(parts)


def command(arguments: list[str]) -> None:
    from evotorch_nlp.cli import main

    if main(arguments):
        raise RuntimeError(f"{' '.join(arguments)} failed")


def rate(corpus: Corpus, case: str, options: argparse.Namespace) -> Row:
    """In this process, so that only opening the model is left to take off as start-up."""
    from evotorch_nlp import Chunker, Tagger
    from evotorch_nlp.cli.files import read_files

    format, arguments = RATES[case]
    path = corpus.write(format, -(-options.words // corpus.words))
    sentences: list[Any] = [sentence.words for sentence in read_files([path], format, None)]
    in_memory: Callable[[Any], object] = Tagger.load().tag_sents
    if case == "chunk":
        sentences = corpus.pairs * (len(sentences) // len(corpus.pairs))
        in_memory = Chunker.load().chunk_sents
    Path("one").write_text("Owls\tNNS\n" if case == "chunk" else "Owls\n")
    given = arguments.split()
    target = [] if "--to" in given or format != "conllu" else ["--to", "conllu"]
    Path("one.jsonl").write_text('{"text": "Owls"}\n')
    one = ["one.jsonl"] if format in ("parquet", "jsonl") else ["one", "--from", "conll", *target]
    runs: dict[str, Callable[[], object]] = {
        "file": partial(command, [*given, path, "--from", format, "-o", "out"]),
        "start": partial(command, [*given, *one, "-o", "one.out"]),
        "memory": partial(in_memory, sentences),
    }
    in_turns(runs, 1)
    gc.freeze()
    times, words = in_turns(runs, options.rounds), sum(map(len, sentences))
    gc.unfreeze()
    file, memory = words / (times["file"] - times["start"]), words / times["memory"]
    name = f"`{arguments} --from {format}`"
    return [name, f"{words:,}", f"{file:,.0f}", f"{memory:,.0f}", f"{file / memory:.0%}"]


def peak(path: str, format: str) -> float:
    """A command's peak in megabytes. A small parent starts it, as peaks are inherited."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    task = "annotate" if format in ("parquet", "arrow", "html", "xml") else "tag"
    own = [sys.executable, "-m", "evotorch_nlp", task, path, "--from", format, "-o", "out"]
    return int(subprocess.check_output([sys.executable, "-c", parent, *own])) * 1024 / 1e6


def memory(corpus: Corpus, format: str, options: argparse.Namespace) -> Row:
    copies = -(-options.memory_words // corpus.words)
    low, high = (peak(corpus.write(format, count), format) for count in (copies, 10 * copies))
    size = os.path.getsize(f"in.{format}") / 1e7
    return [
        f"`{format}`",
        f"{size:.1f} MB",
        f"{low:.0f} MB",
        f"{high:.0f} MB",
        f"{high / low:.2f}×",
    ]


def in_python(corpus: Corpus, options: argparse.Namespace) -> list[Row]:
    import pyarrow as pa

    from evotorch_nlp import Pipeline, Tagger

    texts, nlp = corpus.records * -(-options.words // corpus.words), Pipeline.load()
    lines = [
        " ".join(x.form for x in one) for text in nlp.pipe(texts, []) for one in text.sentences
    ]
    sentences = [line.split(" ") for line in lines]

    def read_tags() -> None:
        for document in nlp.pipe(texts, ["xpos"]):
            for word in document.words:
                assert word.xpos

    runs: dict[str, Callable[[], object]] = {
        "`tag_sents`": partial(Tagger.load().tag_sents, sentences),
        "`annotate`, from Arrow": partial(nlp.annotate, pa.array(texts), ["xpos"]),
        "`pipe`, reading each tag": read_tags,
    }
    in_turns(runs, 1)
    gc.freeze()
    times, words = in_turns(runs, options.rounds), sum(map(len, sentences))
    gc.unfreeze()
    base = times["`tag_sents`"]
    return [[name, f"{words / own:,.0f}", f"{base / own:.0%}"] for name, own in times.items()]


def folder_to_folder(corpus: Corpus, files: int) -> Row:
    """Each file has the treebank's text. The workers are the only children of the command."""
    os.mkdir("books")
    for number in range(files):
        Path(f"books/{number}.txt").write_text(corpus.prose, "utf-8")
    program = (
        "import os; from evotorch_nlp.__main__ import run; assert not run(); print(*os.times()[:4])"
    )
    arguments = ["annotate", "books", "--columns", "xpos", "--workers", "2", "-o", "done/"]
    times = list(
        map(float, subprocess.check_output([sys.executable, "-c", program, *arguments]).split())
    )
    own, total = sum(times[:2]), sum(times)
    return [f"{files * corpus.words:,}", f"{own:.2f} s", f"{total:.1f} s", f"{own / total:.1%}"]


def add_options(own: argparse.ArgumentParser) -> None:
    parser = own.add_argument_group("with --by-format")
    parser.add_argument("--prose", type=Path, help="raw text, in place of the treebank's own")
    parser.add_argument("--lines", action="store_true", help="a sentence, not five, in a record")
    parser.add_argument("--python", action="store_true", help="time annotate and pipe too")
    parser.add_argument("--folder", type=int, metavar="FILES", help="and a folder of so many")
    parser.add_argument("--rates", nargs="*", choices=RATES, default=RATES, help="these, or none")
    parser.add_argument("--memory", nargs="*", choices=MEMORY, default=MEMORY, help="likewise")
    parser.add_argument("--words", type=int, default=800_000, help="at least, for a rate")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median is taken")
    parser.add_argument("--memory-words", type=int, default=400_000, help="in the smaller input")


def report(options: argparse.Namespace) -> None:
    corpus = Corpus(options.text, options.prose, options.lines)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if options.python:
            print_table(["Call", "Words/s", "Share"], in_python(corpus, options))
        if options.folder:
            header = ["Words", "The coordinator's CPU time", "All CPU time", "Share"]
            print_table(header, [folder_to_folder(corpus, options.folder)])
        if options.rates:
            header = ["Command", "Words", "File to file, words/s", "In memory", "Share"]
            print_table(header, [rate(corpus, case, options) for case in options.rates])
        if options.memory:
            header = ["Format", "Input", "Peak memory", "At ten times the input", "Ratio"]
            print_table(header, [memory(corpus, format, options) for format in options.memory])
