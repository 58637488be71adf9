"""Training an encoder to give each word a symbol, as the tagger and the chunker do."""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from ...runtime.choice import CPU, Runtime
from ...storage import PRETRAINED, Config, Tensors
from ..examples import UNTAGGED, Examples
from ..inheritance import BaseModel
from ..training import learning
from .files import Encoder
from .heads import ChainHead, Lesson, chain_lessons
from .tuned import Tuned
from .tuning import epochs_for, tune


def _lessons(examples: Examples, ids: Mapping[str, int]) -> list[Lesson]:
    return [
        lesson
        for words, symbols in zip(examples.words, examples.tags, strict=True)
        for lesson in chain_lessons(words, [ids.get(symbol, UNTAGGED) for symbol in symbols])
    ]


def fit_encoder(
    encoder: Encoder | None,
    base: BaseModel | None,
    examples: Examples,
    dev: Examples | None,
    ids: Mapping[str, int],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    may_follow: Callable[[int, torch.device], Tensor] | None = None,
) -> tuple[Config, Tensors]:
    """An `EncoderScorer`'s part of a model file, with the tables of symbol `pairs`."""
    with learning(runtime.device):
        head = ChainHead(len(ids), may_follow(len(ids), CPU) if may_follow else None)
    epochs = [_lessons(examples, ids)] * epochs_for(sum(map(len, examples.words)))
    held_out = [] if dev is None else _lessons(dev, ids)
    start = Tuned.of(base, [base.tensors]) if base else encoder
    tuned = tune(start, [head], epochs, held_out, seed, runtime.device, progress)
    return {"scorer": "encoder", PRETRAINED: tuned.described}, tuned.reader(0) | tuned.own(0)
