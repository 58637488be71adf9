"""From a treebank to the models of a pipeline."""

import warnings

from .. import storage
from ..corpus.treebank import Paths, read_treebank, rows_of, tokens_of
from ..morphology import training as analysing
from ..runtime.choice import Runtime
from ..scoring.encoder.files import Encoder
from ..teaching import as_base
from ..tokenizing import training as tokenizing
from .files import ANALYSER, TOKENIZER, ModelFile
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
    if base and ANALYSER not in base.files:
        raise ValueError("the base must be a pipeline that was trained by Pipeline.train")
    sentences = list(read_treebank(treebank, encoding))
    held_out = None if dev is None else list(map(rows_of, read_treebank(dev, encoding)))
    old = {
        key: as_base(base.member(key) if base else None, "learned") for key in (ANALYSER, TOKENIZER)
    }
    rows, tokens = list(map(rows_of, sentences)), list(map(tokens_of, sentences))
    learned = {
        ANALYSER: analysing.train(rows, held_out, seed, runtime, progress, encoder, old[ANALYSER])
    }
    kept = {key: base.files[key] for key in base.files if key == TOKENIZER} if base else {}
    if tokenizing.has_spacing(tokens):
        learned[TOKENIZER] = tokenizing.train(tokens, seed, runtime, progress, old[TOKENIZER])
    else:
        fallback = "the base's tokenizer" if kept else "the rules for English"
        warnings.warn(
            f"the treebank has no SpaceAfter=No to learn a tokenizer from, so {fallback} will cut "
            "raw text",
            stacklevel=3,
        )
    return kept | {key: ("new model", storage.pack(key, *learned[key])) for key in learned}
