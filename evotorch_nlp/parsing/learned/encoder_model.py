"""The `learned` fitness on an encoder, whose one reading of the words gives fences and tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from evotorch_nlp_kernels.cpu.recurrent import STATE_BITS

from ...corpus.formats.ptb import Analysis
from ...corpus.tagsets import usual_blank_tag
from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.transfers import Array, download, upload
from ...scoring.encoder.files import Encoder
from ...scoring.encoder.heads import ChainHead, Head, Lesson
from ...scoring.encoder.reader import Reader
from ...scoring.encoder.tuned import Tuned
from ...scoring.encoder.tuning import epochs_for, tune
from ...scoring.examples import UNTAGGED
from ...scoring.inheritance import BaseModel
from ...scoring.training import learning
from ...storage import PRETRAINED, Config, Tensors, section
from ...table.columns import Column
from ...table.strings import Strings
from ...table.table import FORM, XPOS, Table
from ..packing import uploaded
from ..treebank import all_labels
from .encoder_head import SpanHead, joined
from .fitting import span_target
from .model import LearnedParseModel

_ONE = 1 << STATE_BITS
_MOST_WORDS = 1 << 14
"""The encoder reads so many words at a time."""
_LONGER = 1.7
"""Phrases take this many times the epochs of tags."""
_FENCES = "fences"
"""The field with each sentence's fences `[L + 1, D]` int16, on the device."""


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
    """A parser on an encoder, which outputs what a `SpanHead` takes and then each tag's score."""

    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        super().__init__(config, tensors, device)
        self._reader = Reader(config[PRETRAINED], section("scorer", tensors), device)
        self._width = 2 * len(tensors["ends.weight"])

    def read(self, table: Table, runtime: Runtime) -> Table:
        parts = [self._read(part, runtime) for part in table.without_blanks().groups(_MOST_WORDS)]
        # A tag set with no tag for other material gives a blank token its rarest one.
        blank = self._tag_ids[usual_blank_tag(self.tagset) or self.tagset[-1]]
        ids = np.full(table.tokens, blank, np.int32)
        is_word = slice(None) if table.blank is None else ~table.blank
        ids[is_word] = np.concatenate([ids[:0], *(tags for tags, _ in parts)])
        own = Column(ids, Strings(list(self.tagset)))
        tags = table.columns[XPOS].otherwise(own)
        fences = [one for _, each in parts for one in each]
        return table.with_columns({XPOS: tags}).with_fields({_FENCES: fences})

    def _read(self, table: Table, runtime: Runtime) -> tuple[Array, Sequence[Tensor]]:
        """Each word's best tag, and each sentence's fences."""
        lengths, outputs = table.lengths.tolist(), self._reader.read(table.lists(FORM), runtime)
        tags = download(outputs[:, self._width :].argmax(1), len(self.tagset))
        # A row of zeros between the sentences makes each one's fences a run of rows.
        owners = torch.repeat_interleave(torch.tensor(lengths))
        words = outputs.new_zeros(len(owners) + len(lengths) - 1, self._width)
        places = upload(owners + torch.arange(len(owners)), outputs.device)
        words[places] = outputs[:, : self._width]
        step = NAT // _ONE
        fences = ((joined(words) + step // 2) // step).clamp_(-_ONE, _ONE).short()
        return tags, fences.split([length + 1 for length in lengths])

    def _fences(self, table: Table, runtime: Runtime) -> tuple[Tensor, Tensor]:
        lengths = upload(torch.from_numpy(table.lengths), runtime.device)
        return pad_sequence(table.fields[_FENCES], True), lengths

    def _packed_fences(
        self, table: Table, keys: Array, runtime: Runtime
    ) -> tuple[Any, Tensor, Tensor]:
        layout, (own,) = uploaded(table.lengths.tolist(), 1, [keys], runtime)
        return layout, own, torch.cat(table.fields[_FENCES])
