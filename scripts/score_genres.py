"""Score taggers on each genre. docs/figures.md has the command and the method."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.corpus.formats.ptb import unescape
from lib.timing import print_table
from lib.treebanks import add_folders

Gold = list[tuple[str, str]]
Part = list[tuple[Gold, list[int]]]
"""Sentences, each with the places of the words that count."""


def genres(path: Path) -> Iterator[str]:
    """Of each sentence of a GUM file."""
    genre = ""
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("# meta::genre"):
            genre = line.split()[-1]
        elif line.startswith("1\t"):
            yield genre


def whole(sentences: list[Gold]) -> Part:
    return [(gold, list(range(len(gold)))) for gold in sentences]


def parts(ewt: Path, gum: Path, craft: Path, split: str) -> dict[str, Part]:
    web, general = (list(read_tagged(folder / f"{split}.conllu")) for folder in (ewt, gum))
    medical = [[(unescape(w), tag) for w, tag in s] for s in read_tagged(craft / f"{split}.ptb")]
    by_genre = defaultdict(list)
    for genre, gold in zip(genres(gum / f"{split}.conllu"), general, strict=True):
        by_genre[f"GUM: {genre}"].append(gold)
    commands = [gold for gold in web + general if gold[0][1] == "VB"]
    questions = [gold for gold in web + general if "?" in gold[-1][0]]
    found = {"Web (EWT)": web, **by_genre, "Biomedical (CRAFT)": medical}
    found |= {"Commands": commands, "Questions": questions}
    verbs = [(gold, [i for i, (_, tag) in enumerate(gold) if tag == "VB"]) for gold in questions]
    return {name: whole(sentences) for name, sentences in found.items()} | {
        "The verb that opens a command": [(gold, [0]) for gold in commands],
        "Base-form verbs in questions": verbs,
    }


def accuracy(tagger: Tagger, part: Part) -> float:
    found = tagger.tag_sents([word for word, _ in gold] for gold, _ in part)
    right = [own[i] == gold[i] for own, (gold, some) in zip(found, part, strict=True) for i in some]
    return 100 * sum(right) / len(right)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser, "ewt", "gum", "craft")
    parser.add_argument("--split", choices=["dev", "test"], default="test")
    parser.add_argument("--models", nargs="+", default=["en-xpos"], help="with Penn tags")
    options = parser.parse_args()

    taggers, rows = list(map(Tagger.load, options.models)), []
    for name, part in parts(options.ewt, options.gum, options.craft, options.split).items():
        scores = (f"{accuracy(tagger, part):.2f}" for tagger in taggers)
        rows.append([name, f"{sum(len(some) for _, some in part):,}", *scores])
    print_table(["Text", "Words", *options.models], rows)


if __name__ == "__main__":
    main()
