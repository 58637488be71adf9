"""Train en-xpos-large, en-upos-large and en-parser-large: three heads on one set of adapters.

evotorch_nlp/models/README.md has the command.
"""

import argparse
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import torch

from evotorch_nlp import Tagger, storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.corpus.formats.ptb import ROOT, Node
from evotorch_nlp.evolve import GA, registry
from evotorch_nlp.parsing import training
from evotorch_nlp.parsing.grammar import Label
from evotorch_nlp.parsing.learned.encoder_head import SpanHead
from evotorch_nlp.parsing.learned.fitting import OPEN, span_target
from evotorch_nlp.parsing.treebank import labelled_spans
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.encoder.heads import ChainHead, Lesson
from evotorch_nlp.scoring.encoder.tuned import Tuned
from evotorch_nlp.scoring.encoder.tuning import EncoderRecipe, tune
from evotorch_nlp.scoring.examples import UNTAGGED
from evotorch_nlp.storage import Config, Tensors
from evotorch_nlp.tagging.lexicon import Lexicon
from lib.treebanks import (
    COLUMNS,
    Annotated,
    add_folders,
    as_in_ewt,
    craft,
    gum,
    respelled,
    tagged,
    trees,
)

LICENCE = "CC BY-SA 4.0"
CREDIT = (
    "Adapters for RoBERTa-base (Liu et al. 2019; MIT licence), trained on the UD English Web "
    "Treebank (Silveira et al. 2014; CC BY-SA 4.0), the GUM corpus (Zeldes 2017; CC BY and "
    "CC BY-SA) and the CRAFT corpus (Verspoor et al. 2012; CC BY 3.0), as labelled by their "
    "annotators. GUM's trees are a parser's output from its annotators' tags."
)
XPOS, UPOS, SPANS = range(3)
CRAFT_WORDS = 45
"""A longer sentence costs more for each word, and teaches no more."""
CALIBRATION_STEP = 5
"""The parser's confidence is fitted on GUM's dev trees, and on one in so many of CRAFT's."""


def inner_spans(phrases: Sequence[Node]) -> Iterator[tuple[int, int, int]]:
    for label, start, end, children in phrases:
        if label == "NP" and not any(child.children for child in children):
            for first in range(start, end):
                stops = range(first + 2, end + (first > start))
                yield from ((first, stop, OPEN) for stop in stops)


class Names(NamedTuple):
    tagsets: list[list[str]]
    labels: list[Label]

    def lessons(self, sentences: list[Annotated], rng: random.Random) -> list[Lesson]:
        tag_ids = [{tag: i for i, tag in enumerate(tagset)} for tagset in self.tagsets]
        label_ids, made = {label: i for i, label in enumerate(self.labels)}, []
        for one in sentences:
            targets = [
                None if tags is None else torch.tensor([ids.get(x or "", UNTAGGED) for x in tags])
                for tags, ids in zip((one.xpos, one.upos), tag_ids, strict=True)
            ]
            spans = None
            if one.tree is not None:
                unsure = list(inner_spans(one.tree.phrases)) if one.is_flat else []
                rows = torch.tensor(unsure, dtype=torch.int64).view(-1, 3)
                spans = torch.cat([span_target(one.tree, label_ids), rows])
            made.append(Lesson(respelled(one, rng), [*targets, spans]))
        return made


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folders(parser, "ewt", "gum", "craft")
    parser.add_argument("--encoder", default="FacebookAI/roberta-base")
    parser.add_argument("--layers", type=int, default=10, help="how many of its layers are run")
    parser.add_argument("--epochs", type=int, default=4)
    parser.add_argument("--craft-trees", type=int, default=3000, help="new ones in each epoch")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--output", type=Path, required=True, help="a folder for the three files")


def run(options: argparse.Namespace) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    rng, ewt = random.Random(0), tagged(options.ewt / "train.conllu")
    general = as_in_ewt(gum(options.gum, "train"), ewt)
    medical = as_in_ewt(craft(options.craft, "train", CRAFT_WORDS), ewt)
    rng.shuffle(medical)
    seen = (labelled_spans(one.tree).values() for one in general + medical if one.tree)
    counts = Counter(label for labels in seen for label in labels)
    tagsets = [Tagger.load(f"en-{column}").tagset for column in COLUMNS]
    names = Names(tagsets, sorted(label for label, count in counts.items() if count > 1))
    epochs = []
    for epoch in range(options.epochs):
        some = range(epoch * options.craft_trees, (epoch + 1) * options.craft_trees)
        epochs.append(names.lessons(ewt + general + [medical[i % len(medical)] for i in some], rng))

    spans = SpanHead(len(names.labels), torch.Generator().manual_seed(0))
    heads = [*(ChainHead(len(tagset)) for tagset in tagsets), spans]
    runtime = Runtime.choose(options.device).for_job(0, 0)
    recipe = EncoderRecipe(layers=options.layers, frozen=1)
    tuned = tune(options.encoder, heads, epochs, [], 0, runtime.device, True, recipe)
    write(tuned, names, options, runtime)


def write(tuned: Tuned, names: Names, options: argparse.Namespace, runtime: Runtime) -> None:
    def save(name: str, task: str, config: Config, tensors: Tensors, **notes: str) -> None:
        metadata = notes | {"licence": LICENCE, "credit": CREDIT}
        with replacing(options.output / f"en-{name}-large.safetensors") as file:
            file.write(storage.pack(task, config | {"metadata": metadata}, tensors))

    shared: Config = {"fitness": "learned", storage.PRETRAINED: tuned.described}
    for head, (column, tagset) in enumerate(zip(COLUMNS, names.tagsets, strict=True)):
        config = shared | {"scorer": "encoder", "search": registry.to_json(GA())}
        words, lexicon = Lexicon.tabulate({}, {tag: i for i, tag in enumerate(tagset)})
        tensors = tuned.reader(head) | tuned.own(head) | storage.prefixed("lexicon", lexicon)
        save(column, "tagger", config | {"tagset": tagset, "words": words}, tensors, column=column)

    config = training.header("learned") | shared
    config |= {"labels": names.labels, "tagset": names.tagsets[XPOS], "root": ROOT}
    tensors = tuned.reader(SPANS, XPOS) | tuned.own(SPANS)
    medical = [one.tree for one in craft(options.craft, "dev", CRAFT_WORDS) if one.tree]
    dev = trees(options.gum / "dev.ptb") + medical[::CALIBRATION_STEP]
    config["calibration"] = training.calibrated(config, tensors, dev, runtime)
    save("parser", "parser", config, tensors)
