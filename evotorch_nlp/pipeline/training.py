"""From a treebank to the models of a pipeline."""

import warnings

from .. import storage
from ..corpus.treebank import Parsed, Paths, arcs_of, read_parsed, read_treebank, rows_of, tokens_of
from ..dependencies import training as parsing
from ..dependencies.core import DependencyCore
from ..dependencies.inventory import with_trees
from ..morphology import training as analysing
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..table.table import CHUNK
from ..teaching import as_base
from ..tokenizing import training as tokenizing
from .files import ANALYSER, DEPENDENCIES, TOKENIZER, ModelFile
from .models import Models


def train(
    treebank: Paths,
    dev: Paths | None,
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    encoder: Encoder | None,
    base: Models | None,
    encoding: str | None,
) -> dict[str, ModelFile]:
    analyser = base.analyser if base else None
    if base and analyser is None:
        raise ValueError("the base must be a pipeline, and not a tagger or a chunker")
    given = list(read_treebank(treebank, encoding))
    sentences = [Parsed(rows_of(one), arcs_of(one)) for one in given]
    held_out = [] if dev is None else read_parsed(dev, encoding)
    parser, tokens = base.member(DEPENDENCIES) if base else None, list(map(tokens_of, given))
    if parser or with_trees(sentences):
        options = seed, runtime, progress, encoder, parser or analyser
        learned = {
            DEPENDENCIES: (DependencyCore._name, parsing.train(sentences, held_out, *options))
        }
    else:
        rows, checks = (
            analysing.with_xpos([one.rows for one in part], analyser)
            for part in (sentences, held_out)
        )
        data = analysing.Inventory(rows, analyser, False), rows, checks, seed, runtime, progress
        learned = {ANALYSER: (ANALYSER, analysing.train(*data, encoder, analyser))}
    kept = {key: base.files[key] for key in base.files if key in (TOKENIZER, CHUNK)} if base else {}
    if base and not base.has_tokenizer:
        pass  # The base's rules for English know more than a few new sentences would teach.
    elif tokenizing.has_spacing(tokens):
        old = as_base(base.member(TOKENIZER) if base else None, "learned")
        learned[TOKENIZER] = TOKENIZER, tokenizing.train(tokens, seed, runtime, progress, old)
    else:
        fallback = "the base's tokenizer" if base else "the rules for English"
        warnings.warn(
            f"the treebank has no SpaceAfter=No to learn a tokenizer from, so {fallback} will cut "
            "raw text",
            stacklevel=3,
        )
    return kept | {key: ("new model", storage.pack(x, *own)) for key, (x, own) in learned.items()}
