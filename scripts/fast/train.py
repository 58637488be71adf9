"""Distil the large models into en-xpos, en-upos, en-chunker and en-parser.

evotorch_nlp/models/README.md has the command and the method.
"""

import argparse
from pathlib import Path

from evotorch_nlp import Tagger, storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.runtime.choice import Runtime
from lib.treebanks import COLUMNS, add_folders

from . import sources, students

LICENCE = "CC BY-SA 4.0"
CREDIT = (
    "Trained on the UD English Web Treebank (Silveira et al. 2014; CC BY-SA 4.0), the GUM corpus "
    "(Zeldes 2017; CC BY and CC BY-SA) and the CRAFT corpus (Verspoor et al. 2012; CC BY 3.0), "
    "whose tags, and CRAFT's trees, are their annotators'. GUM's trees are a parser's output, and "
    "EWT's trees are model-labelled. Also trained on model-labelled text: MASC (Ide et al. 2008; "
    "free for any use), State of the Union addresses (public domain), WikiText-2 (Merity et al. "
    "2016; CC BY-SA), CLINC150 (Larson et al. 2019; CC BY 3.0), Banking77 (Casanueva et al. 2020; "
    "CC BY 4.0), tldr-pages (CC BY 4.0) and based.cooking (public domain). The labelling models "
    "and the word vectors derive from RoBERTa-base (Liu et al. 2019; MIT licence)."
)
MODELS = (*COLUMNS, "chunker", "parser")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folders(parser, "ewt", "gum", "craft")
    parser.add_argument("--unlabelled", type=Path, nargs="+", required=True, help="files of text")
    parser.add_argument("--labels", type=Path, required=True, help="a folder to keep its labels in")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--device", default="auto")
    parser.add_argument("--output", type=Path, required=True, help="a folder for the models")


def run(options: argparse.Namespace) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    sources.label(options.ewt, options.unlabelled, options.labels, options.device)
    found = sources.read(options.ewt, options.gum, options.craft, options.labels)
    runtime = Runtime.choose(options.device)
    dev = sources.held_out(options.gum, options.craft)
    for name in (name for name in MODELS if name in options.models):
        if name in COLUMNS:
            task, (config, tensors) = "tagger", students.tagger(name, found, runtime)
        else:
            tagger = Tagger.load(options.output / "en-xpos.safetensors")
            student = students.chunker if name == "chunker" else students.parser
            task, (config, tensors) = name, student(found, tagger, dev, runtime)
        config["metadata"] |= {"licence": LICENCE, "credit": CREDIT}
        with replacing(options.output / f"en-{name}.safetensors") as file:
            file.write(storage.pack(task, config, tensors))
