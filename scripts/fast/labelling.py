"""Have the large models label plain text. The labels are kept in a file, which can be continued."""

import json
import random
from collections.abc import Iterator, Sequence
from pathlib import Path

from evotorch_nlp import Parser, Tagger
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.progress import reporting
from evotorch_nlp.scoring.encoder.reader import sharing_readings
from evotorch_nlp.table.lists import groups

LONGEST = 70
WORDS_AT_ONCE = 8000
"""Few enough for each model to take as one batch, so that the encoder reads them once."""


def sentences_of(path: Path) -> Iterator[Sequence[str]]:
    """A `.tokens` file has a sentence on each line. Any other has raw paragraphs."""
    for line in path.read_text(encoding="utf-8").splitlines():
        if path.suffix == ".tokens":
            yield line.split()
        else:
            yield from ([token.word for token in sentence] for sentence in tokenize(line))


def shuffled(paths: list[Path]) -> list[Sequence[str]]:
    """Each sentence once, with the genres so mixed that any first part has them all."""
    found = {tuple(words) for path in paths for words in sentences_of(path)}
    kept: list[Sequence[str]] = [words for words in sorted(found) if 0 < len(words) <= LONGEST]
    random.Random(0).shuffle(kept)
    return kept


def finished_lines(path: Path) -> int:
    """Their number. A line that an interruption cut short is removed."""
    with path.open("a+b") as file:
        file.seek(0)
        content = file.read()
        file.truncate(content.rfind(b"\n") + 1)
    return content.count(b"\n")


def label(sentences: list[Sequence[str]], labels: Path, device: str) -> None:
    """Add a line to `labels` for each sentence that it lacks: its words, tags and tree."""
    parts = list(groups(sentences[finished_lines(labels) :], WORDS_AT_ONCE))
    if not parts:
        return
    taggers = [Tagger.load(f"en-{column}-large", device=device) for column in ("xpos", "upos")]
    parser = Parser.load("en-parser-large", device=device)
    with labels.open("a") as file, reporting("Labelling", len(parts), True) as report:
        for done, part in enumerate(parts, 1):
            with sharing_readings():
                found = *(tagger.tag_sents(part) for tagger in taggers), parser.parse_sents(part)
            for words, xpos, upos, (tree,) in zip(part, *found, strict=True):
                row = {"words": words, "xpos": [t for _, t in xpos], "upos": [t for _, t in upos]}
                for place in tree.treepositions("leaves"):  # A word may be a bracket.
                    tree[place] = "_"
                print(json.dumps(row | {"tree": tree.pformat(1 << 20)}), file=file)
            file.flush()
            report(done)
