"""The `learned` fitness on an encoder, whose one reading of the words gives fences and tags."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from evotorch_nlp_kernels.cpu.parsing.layers import STATE_BITS

from ...corpus.formats.ptb import Analysis
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.transfers import Array, download, upload
from ...scoring.batch import groups
from ...scoring.encoder.files import Encoder
from ...scoring.encoder.heads import ChainHead, Head, Lesson
from ...scoring.encoder.reader import Reader
from ...scoring.encoder.tuned import Tuned
from ...scoring.encoder.tuning import epochs_for, tune
from ...scoring.examples import UNTAGGED
from ...scoring.inheritance import BaseModel
from ...scoring.training import learning
from ...storage import PRETRAINED, Config, Tensors, section
from ..model import Tokens
from ..packing import uploaded
from ..treebank import all_labels
from .encoder_head import SpanHead, joined
from .fitting import span_target
from .model import LearnedParseModel

_ONE = 1 << STATE_BITS
_MOST_WORDS = 1 << 14
"""So many are read at a time."""
_LONGER = 1.7
"""Phrases take this many times the epochs of tags."""


class _Read(Tokens):
    """A sentence that the encoder has read."""

    fences: Tensor
    """[L + 1, D] int16."""


def train(
    encoder: Encoder | None,
    base: BaseModel | None,
    treebank: Sequence[Analysis],
    dev: Sequence[Analysis],
    tagset: Sequence[str],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
) -> tuple[Config, Tensors]:
    """Tags are learned with the phrases, even if another tagger is to give them."""
    labels = all_labels(treebank, base)
    label_ids = {label: i for i, label in enumerate(labels)}
    tag_ids = {tag: i for i, tag in enumerate(tagset)}

    def lesson(tree: Analysis) -> Lesson:
        tags = torch.tensor([tag_ids.get(tag, UNTAGGED) for tag in tree.tags], device="cpu")
        return Lesson(tree.words, [span_target(tree, label_ids), tags])

    with learning(runtime.device):
        generator = torch.Generator().manual_seed(seed % (1 << 63))
        heads: list[Head] = [SpanHead(len(labels), generator), ChainHead(len(tagset))]
    count = round(_LONGER * epochs_for(sum(len(tree.words) for tree in treebank)))
    epochs, held_out = [list(map(lesson, treebank))] * count, list(map(lesson, dev))
    start = Tuned.of(base, [base.tensors, {}], [SpanHead.outputs]) if base else encoder
    tuned = tune(start, heads, epochs, held_out, seed, runtime.device, progress)
    return {"labels": labels, PRETRAINED: tuned.described}, tuned.reader(0, 1) | tuned.own(0)


class EncoderParseModel(LearnedParseModel):
    """Its reader's outputs are a `SpanHead`'s, and then a score for each tag of `tagset`."""

    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        super().__init__(config, tensors, device)
        self._reader = Reader(config[PRETRAINED], section("scorer", tensors), device)
        self._width = 2 * len(tensors["ends.weight"])

    def read(self, sentences: Sequence[Tokens], runtime: Runtime) -> list[Tokens]:
        parts = groups((sentence.words for sentence in sentences), _MOST_WORDS)
        found = chain.from_iterable(self._read(part, runtime) for part in parts)
        made: list[Tokens] = []
        for (words, given), (tags, fences) in zip(sentences, found, strict=True):
            one = _Read(words, given or [self.tagset[tag] for tag in tags])
            one.fences = fences
            made.append(one)
        return made

    def _read(
        self, sentences: Sequence[Sequence[str]], runtime: Runtime
    ) -> list[tuple[list[int], Tensor]]:
        """Each sentence's best tags, and its fences."""
        lengths, outputs = list(map(len, sentences)), self._reader.read(sentences, runtime)
        best = download(outputs[:, self._width :].argmax(1), len(self.tagset))
        tags = torch.from_numpy(best).split(lengths)
        # A row of zeros between the sentences makes each one's fences a run of rows.
        owners = torch.repeat_interleave(torch.tensor(lengths))
        words = outputs.new_zeros(len(owners) + len(lengths) - 1, self._width)
        places = upload(owners + torch.arange(len(owners)), outputs.device)
        words[places] = outputs[:, : self._width]
        step = NAT // _ONE
        fences = ((joined(words) + step // 2) // step).clamp_(-_ONE, _ONE).short()
        each = fences.split([length + 1 for length in lengths])
        return [(own.tolist(), part) for own, part in zip(tags, each, strict=True)]

    def _each(self, sentences: Sequence[Tokens], runtime: Runtime) -> list[Tensor]:
        known = [sentence.fences for sentence in sentences if isinstance(sentence, _Read)]
        is_read = len(known) == len(sentences)
        return known if is_read else self._each(self.read(sentences, runtime), runtime)

    def _fences(self, sentences: Sequence[Tokens], runtime: Runtime) -> tuple[Tensor, Tensor]:
        lengths = torch.tensor([len(sentence.words) for sentence in sentences])
        return pad_sequence(self._each(sentences, runtime), True), upload(lengths, runtime.device)

    def _packed_fences(
        self, sentences: Sequence[Tokens], keys: Array, runtime: Runtime
    ) -> tuple[Any, Tensor, Tensor]:
        layout, (own,) = uploaded([len(words) for words, _ in sentences], 1, [keys], runtime)
        return layout, own, torch.cat(self._each(sentences, runtime))
