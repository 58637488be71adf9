"""Train the bundled pipelines en-large, en and pt.

evotorch_nlp/models/README.md has the command and the method.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from evotorch_nlp import storage
from evotorch_nlp.atomic import replacing
from evotorch_nlp.dependencies import tuning
from evotorch_nlp.dependencies.core import DependencyCore
from evotorch_nlp.dependencies.inventory import TreeInventory
from evotorch_nlp.morphology.analyser import Analyser
from evotorch_nlp.morphology.training import Inventory
from evotorch_nlp.pipeline.files import DEPENDENCIES, packed
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.encoder.tuned import Tuned
from fast.students import Model
from lib.treebanks import add_folders

from . import english, english_data, large, portuguese

LICENCE = "CC BY-SA 4.0"
_TREEBANKS = (
    "the UD English Web Treebank (Silveira et al. 2014; CC BY-SA 4.0) and the GUM corpus (Zeldes "
    "2017; CC BY and CC BY-SA), as labelled by their annotators"
)
CREDITS = {
    "en-large": (
        f"Adapters for RoBERTa-base (Liu et al. 2019; MIT licence), trained on {_TREEBANKS}. They "
        "start from those of en-xpos-large, which also had the CRAFT corpus (Verspoor et al. 2012; "
        "CC BY 3.0)."
    ),
    "en": (
        f"Trained on {_TREEBANKS}. Also trained on model-labelled text: MASC (Ide et al. 2008; "
        "free for any use), State of the Union addresses (public domain), WikiText-2 (Merity et "
        "al. 2016; CC BY-SA), CLINC150 (Larson et al. 2019; CC BY 3.0), Banking77 (Casanueva et "
        "al. 2020; CC BY 4.0), tldr-pages (CC BY 4.0) and based.cooking (public domain). The "
        "labelling model and the word vectors derive from RoBERTa-base (Liu et al. 2019; MIT "
        "licence) and the CRAFT corpus (Verspoor et al. 2012; CC BY 3.0)."
    ),
    "pt": (
        "Trained on UD Portuguese Bosque (Rademaker et al. 2017; CC BY-SA 4.0), as labelled by its "
        "annotators."
    ),
}
EMBEDDING_STEP = 16
"""A BiLSTM's embeddings are rounded to multiples of this, which lets the wheel compress them."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_folders(parser, "ewt", "gum", "bosque")
    parser.add_argument("--unlabelled", type=Path, nargs="+", required=True, help="files of text")
    parser.add_argument("--words", type=int, default=550_000, help="how much of it is labelled")
    parser.add_argument("--steps", type=Path, required=True, help="a folder to keep each step in")
    parser.add_argument("--models", nargs="+", choices=CREDITS, default=CREDITS)
    parser.add_argument("--device", default="auto")
    parser.add_argument("--output", type=Path, required=True, help="a folder for the models")


def kept(path: Path, make: Callable[[], bytes]) -> bytes:
    """A step's result, which is made only if its file is missing."""
    if not path.exists():
        data = make()
        with replacing(path) as file:
            file.write(data)
    return path.read_bytes()


def write(folder: Path, name: str, parser: Model, **others: bytes) -> None:
    config, tensors = parser
    if "embeddings" in tensors:
        steps = (tensors["embeddings"] / EMBEDDING_STEP).round()
        tensors = tensors | {"embeddings": (steps * EMBEDDING_STEP).short()}
    notes = {"licence": LICENCE, "credit": CREDITS[name]}
    own = {DEPENDENCIES: storage.pack(DependencyCore._name, config | {"metadata": notes}, tensors)}
    with replacing(folder / f"{name}.safetensors") as file:
        file.write(packed({key: (name, data) for key, data in (own | others).items()}))


def train_english(options: argparse.Namespace, runtime: Runtime) -> None:
    web, general = english_data.treebanks(options.ewt, options.gum)
    gold, steps = web + general, options.steps
    tags, trees = Inventory([one.rows for one in gold], None, True), TreeInventory(web, None)
    adapters = kept(steps / "adapters", lambda: large.adapters(web, general, tags, trees, runtime))
    tuned = Tuned(*storage.unpack(adapters, "adapters", steps))
    if "en-large" in options.models:
        write(options.output, "en-large", tuning.stored(tuned, tags, trees))
    if "en" not in options.models:
        return
    quick = tuned._replace(described=tuned.described | {"precision": "fast"})
    teacher = DependencyCore._new(*tuning.stored(quick, tags, trees), *runtime.asked)
    plain = english_data.labelled(teacher, options.unlabelled, options.words, steps / "en.jsonl")
    del teacher
    analyser = kept(steps / "en.analyser", lambda: english.analyser(gold, plain, tags, runtime))
    data = gold, plain, trees, Analyser._open(analyser, "en", *runtime.asked), runtime
    parser = kept(steps / "en.parser", lambda: storage.pack("arcs", *english.parser(*data)))
    config, tensors = storage.unpack(parser, "arcs", "en.parser")
    write(options.output, "en", (config, tensors | {"analyser": storage.held(analyser)}))


def train_portuguese(options: argparse.Namespace, runtime: Runtime) -> None:
    paths = [options.bosque / f"{split}.conllu" for split in ("train", "dev")]
    tokenizer = kept(options.steps / "pt.tokenizer", lambda: portuguese.tokenizer(paths, runtime))
    parser = kept(options.steps / "pt.parser", lambda: portuguese.parser(paths, runtime))
    write(
        options.output,
        "pt",
        storage.unpack(parser, DependencyCore._name, "pt"),
        tokenizer=tokenizer,
    )


def run(options: argparse.Namespace) -> None:
    for folder in options.output, options.steps:
        folder.mkdir(parents=True, exist_ok=True)
    runtime = Runtime.choose(options.device).for_job(0, 0)
    if {"en", "en-large"} & set(options.models):
        train_english(options, runtime)
    if "pt" in options.models:
        train_portuguese(options, runtime)
