"""What the span network reads of each word."""

from collections.abc import Sequence
from itertools import chain, repeat

import torch
from torch import Tensor

from ...corpus.formats.ptb import unescape
from ...runtime.choice import CPU, Runtime
from ...scoring.batch import encode
from ...scoring.spelling import features, normalised, spell
from ...scoring.window.scorer import embedding_rows
from ..model import Tokens

SLOTS = 1, 2, 10
"""Of the tagger's spelling features: the word in small letters, its shape, its last 3 letters."""


class SpanFeatures:
    """The embedding rows of some sentences: the spelling of each word, then its tag.

    They are found on the host, so that only ids go up to a device.
    """

    def __init__(self, sentences: Sequence[Tokens], runtime: Runtime) -> None:
        self.sentences = sentences
        is_host = runtime.device == CPU and not runtime.has_gpu_kernels
        host = runtime if is_host else Runtime(CPU, "numba")
        self.batch = batch = encode([sentence.words for sentence in sentences], 1, host)
        keys = features(spell(normalised(list(map(unescape, batch.forms)))), host).keys
        self.types, self.keys = batch.types, torch.stack([keys[:, slot] for slot in SLOTS], 1)

    def rows(self, known: Tensor, tag_ids: dict[str, int]) -> Tensor:
        """`[N, F]`, with a gap around each sentence. An unknown tag has the row of no feature."""
        names = chain.from_iterable(sentence.tags for sentence in self.sentences)
        tags = self.batch.scatter(map(tag_ids.get, names, repeat(-1)), -1)
        words = embedding_rows(known, self.keys).index_select(0, self.types)
        return torch.cat([words, ((tags + 2 + len(known)) * (tags >= 0))[:, None]], 1)
