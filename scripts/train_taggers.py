"""Train the bundled models, en-xpos and en-upos. evotorch_nlp/models/README.md has the command."""

import argparse
import json
import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import torch
from safetensors import safe_open

from evotorch_nlp import storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.window.recipe import Recipe, WordVectors
from evotorch_nlp.tagging.training import COUNTING_DEFAULTS, train

LICENCE = "CC BY-SA 4.0"
CREDIT = (
    "Trained on the UD English Web Treebank (Silveira et al. 2014; CC BY-SA 4.0) and the GUM "
    "corpus (Zeldes 2017; CC BY and CC BY-SA), as labelled by their annotators, with input "
    "vectors of RoBERTa-base (Liu et al. 2019; MIT licence)."
)
RECIPE = Recipe(epochs=16, case_share=0.04, least_count=2)
COMPONENTS = 384
VECTOR_LENGTH = 10
PENN_SHARE = 0.15
PENN_BRACKETS = dict(zip("()[]{}", ["LRB", "RRB", "LSB", "RSB", "LCB", "RCB"], strict=True))


def word_vectors(roberta: Path) -> WordVectors:
    """For each whole word of RoBERTa's vocabulary, its small and its capitalised form's vectors.

    A vector is a flag that the form exists, then the leading principal components.
    """
    pieces = json.loads((roberta / "vocab.json").read_text(encoding="utf-8"))
    whole = {
        piece[1:]: row
        for piece, row in pieces.items()
        if piece[0] == "\u0120" and piece[1:].isascii() and piece[1:].isalpha()
    }
    with safe_open(roberta / "model.safetensors", "pt") as file:
        inputs = file.get_tensor("roberta.embeddings.word_embeddings.weight")[list(whole.values())]
    inputs = inputs - inputs.mean(0)
    table = inputs @ torch.linalg.svd(inputs, full_matrices=False).Vh[: COMPONENTS - 1].T
    table = table / table.norm(dim=1).mean()
    table = VECTOR_LENGTH * torch.nn.functional.pad(table, (1, 0), value=0.3)
    table = torch.cat([table, torch.zeros(1, COMPONENTS)])
    rows = {word: row for row, word in enumerate(whole)}
    words = sorted({word.lower() for word in whole})
    small = [rows.get(word, -1) for word in words]
    capital = [rows.get(word.capitalize(), rows.get(word.upper(), -1)) for word in words]
    return WordVectors(words, torch.cat([table[small], table[capital]], 1))


def sentences(paths: list[Path], column: str) -> Iterator[list[tuple[str, str]]]:
    """The corpora, with quotes and brackets sometimes spelled as NLTK and the Treebank do."""
    rng = random.Random(0)
    for path in paths:
        for wanted, penn in zip(read_tagged(path, column=column), read_tagged(path), strict=True):
            if rng.random() < PENN_SHARE:
                spelled = (penn_spelling(word, tag) for word, tag in penn)
                wanted = [(word, tag) for word, (_, tag) in zip(spelled, wanted, strict=True)]
            yield wanted


def penn_spelling(word: str, tag: str) -> str:
    if word in PENN_BRACKETS:
        return f"-{PENN_BRACKETS[word]}-"
    return tag if word in '"\u201c\u201d' and tag in ("``", "''") else word


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path, nargs="+", help="CoNLL-U training files")
    parser.add_argument("--roberta", type=Path, required=True, help="a folder of roberta-base")
    parser.add_argument("--column", choices=["xpos", "upos"], required=True)
    parser.add_argument("--output", type=Path, required=True)
    options = parser.parse_args()

    recipe = replace(RECIPE, vectors=word_vectors(options.roberta))
    corpus = sentences(options.train, options.column)
    runtime = Runtime.choose("cpu")
    config, tensors = train(
        corpus, "learned", COUNTING_DEFAULTS, None, None, 0, runtime, True, recipe
    )
    config["metadata"] = {"column": options.column, "licence": LICENCE, "credit": CREDIT}
    with replacing(options.output) as file:
        file.write(storage.pack("tagger", config, tensors))


if __name__ == "__main__":
    main()
