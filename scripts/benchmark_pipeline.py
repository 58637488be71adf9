"""Time and score the pipelines beside spaCy and UDPipe 1, and count the trees that are valid.

docs/pipeline-figures.md has the commands and the method.
"""

import argparse
import gc
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch

from evotorch_nlp import Pipeline
from evotorch_nlp.corpus.treebank import opens_paragraph, raw_text, read_treebank, tokens_of
from lib import pipeline_peers as peers
from lib import valid_trees
from lib.timing import in_turns, print_table

TAGS = ["lemma", "upos", "xpos", "feats"]
MEASURES = "Tokens", "Sentences", "Words", "UPOS", "XPOS", "UFeats", "Lemmas", "UAS", "LAS"


def text_of(treebank: Path) -> str:
    sentences = list(read_treebank(treebank))
    return raw_text(map(tokens_of, sentences), map(opens_paragraph, sentences))[0]


def speed(options: argparse.Namespace) -> None:
    """A peer reads only each so-manyth line. Each run's rate counts our words of its lines."""
    lines = options.text.read_text("utf-8").splitlines()
    some, runs, sizes = lines[:: options.step], dict[str, Callable[[], object]](), {}

    def add(name: str, work: Callable[[list[str]], object], texts: list[str], model: str) -> None:
        work(texts if name.startswith(model) else texts[:5])
        runs[name], sizes[name] = (
            partial(work, texts),
            len(Pipeline.load(model).annotate(texts, [])),
        )

    def ours(model: str, columns: list[str]) -> Callable[[list[str]], object]:
        """Each round has a newly loaded pipeline, which remembers no word of the text."""
        fresh = [Pipeline.load(model, "cpu") for _ in range(options.rounds + 1)]
        wanted = [name for name in columns if name in fresh[0].columns]
        for nlp in fresh:
            nlp.annotate("Zz.", wanted)
        return lambda texts: fresh.pop().annotate(texts, wanted)

    own = {"en": lines}
    if options.portuguese:
        own["pt"] = [line for line in text_of(options.portuguese).splitlines() if line]
    for model, texts in own.items():
        for name, columns in ("no trees", TAGS), ("every column", [*TAGS, "head", "deprel"]):
            add(f"{model}, {name}", ours(model, columns), texts, model)
    if options.spacy:
        add("spaCy, no trees", peers.spacy_run(options.spacy, False), some, "en")
        add("spaCy, every column", peers.spacy_run(options.spacy, True), some, "en")
    if options.udpipe:
        add("UDPipe, every column", peers.udpipe_run(options.udpipe), some, "en")
    gc.freeze()
    rates = {name: sizes[name] / took for name, took in in_turns(runs, options.rounds).items()}
    print(f"{torch.get_num_threads()} threads\n")
    rows = [
        [
            name,
            f"{sizes[name]:,}",
            f"{rate:,.0f}",
            f"{rates['en,' + name.split(',')[1]] / rate:.1f}×",
        ]
        for name, rate in rates.items()
    ]
    print_table(["Run", "Words", "Words/s", "en is"], rows)


def languages(options: argparse.Namespace) -> None:
    options.models.mkdir(parents=True, exist_ok=True)
    rows, found = [], dict[str, list[list[float]]]()
    for folder in options.treebanks:
        train, test = folder / "train.conllu", folder / "test.conllu"
        for name in options.systems:
            path, took = options.models / f"{folder.name}.{name}", ""
            if not path.exists():
                start = time.perf_counter()
                if name == "ours":
                    Pipeline.train(train).save(path)
                else:
                    peers.train_udpipe(train, path)
                took = f"{time.perf_counter() - start:.0f}"
            if name == "ours":
                written = next(Pipeline.load(path).pipe([text_of(test)])).to_conllu()
            else:
                (written,) = peers.udpipe_run(path)([text_of(test)])
            scores = peers.udeval_scores(test, written, MEASURES)
            found.setdefault(name, []).append(scores)
            rows.append([folder.name, name, took, *(f"{x:.1f}" for x in scores)])
    for name, each in found.items():
        rows.append(
            ["Mean", name, "", *(f"{statistics.mean(x):.2f}" for x in zip(*each, strict=True))]
        )
    print_table(["Treebank", "System", "Seconds", *MEASURES], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    own = commands.add_parser("speed", help="words a second, from raw strings")
    own.add_argument("text", type=Path, help="English, with a document on each line")
    own.add_argument("--portuguese", type=Path, help="a treebank, whose text pt reads")
    own.add_argument("--spacy", help="a spaCy model's name or folder")
    own.add_argument("--udpipe", type=Path, help="an English model of UDPipe 1")
    own.add_argument("--step", type=int, default=16, help="a peer reads one line of so many")
    own.add_argument("--rounds", type=int, default=3)
    own.set_defaults(run=speed)
    own = commands.add_parser("languages", help="train and score both with their defaults")
    own.add_argument("treebanks", type=Path, nargs="+", help="with train.conllu and test.conllu")
    own.add_argument("--models", type=Path, required=True, help="a folder that keeps the models")
    own.add_argument("--systems", nargs="+", choices=["ours", "udpipe"], default=["ours", "udpipe"])
    own.set_defaults(run=languages)
    own = commands.add_parser("trees", help="valid dependency trees, by each search")
    own.add_argument("treebank", type=Path)
    own.add_argument("--model", default="en")
    own.set_defaults(run=valid_trees.report)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
