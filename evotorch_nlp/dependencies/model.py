"""A dependency model on a device: the scores of arcs and of relations, in integers."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.dependencies.rules import Rules
from evotorch_nlp_kernels.cpu.recurrent import STATE_BITS

from ..evolve.fixed_point import NAT
from ..morphology.analyses import ANALYSIS
from ..runtime.choice import Runtime
from ..runtime.transfers import download, upload, upload_together
from ..scoring.encoder.reader import Reader
from ..scoring.recurrent.bilstm import BILSTM, BiLstm
from ..scoring.recurrent.dense import DENSE_LAYER
from ..scoring.recurrent.features import with_gaps
from ..scoring.recurrent.pair_scorer import LABEL_UNIT, PAIR_SCORES, PairScorer
from ..storage import PRETRAINED, Config, Tensors, section
from ..table.arrays import Array, ranges
from ..table.table import FORM, Table
from .guidelines import tabulated, traits_of
from .inputs import WordInputs
from .network import distances
from .rules import RuledWords

INPUTS, TRAITS = "inputs", "traits"
"""The columns that `ArcModel.read` adds."""
UNFIT = -1024 * NAT
"""The score of a root's relation under a word, and of a word's relation under the root."""

_ONE = 1 << STATE_BITS
_MOST_LAG = 128 * NAT // LABEL_UNIT
_MOST_PAIRS = 1 << 15
"""The pairs whose relations are scored at a time."""
_traits_of = lru_cache(1 << 13)(traits_of)


class ArcModel:
    def __init__(self, config: Config, tensors: Tensors, device: torch.device) -> None:
        self.relations: list[str] = config["relations"]
        self._rules = Rules(*map(torch.from_numpy, tabulated(config["rules"], self.relations)))
        names = (x for x in tensors.keys() - {"keys", "analyser"} if not x.startswith("scorer."))
        placed = {name: upload(tensors[name], device) for name in names}
        self._layers, self._distances = PairScorer(placed), placed["distances"].long()
        fits = [[name in config[place] for name in self.relations] for place in ("inner", "roots")]
        self._fits = upload(torch.tensor(fits), device)
        """[2, R]: the relations under a word, and those under the root."""
        self._reader: Reader | None = None
        if PRETRAINED in config:
            self._reader = Reader(config[PRETRAINED], section("scorer", tensors), device)
        else:
            self._lstm, self._inputs = BiLstm(placed), WordInputs(tensors["keys"], config["inputs"])

    @staticmethod
    def checks() -> list[tuple[Any, ...]]:
        """Those of the Triton kernels that it uses."""
        return [(BILSTM,), (DENSE_LAYER,), (PAIR_SCORES,)]

    def read(self, table: Table, runtime: Runtime) -> Table:
        """A table that has the analyses, with what the network and the rules take."""
        analyses = table.columns[ANALYSIS].in_use()
        traits = np.array(list(map(_traits_of, analyses.names.tolist())), np.int64)[analyses.ids]
        if self._reader is None:
            inputs = self._inputs.rows(table.words, analyses, runtime)
        else:
            outputs = self._reader.read(table.without_blanks().lists(FORM), runtime)
            step, inputs = NAT // _ONE, np.zeros((table.tokens, outputs.shape[1]), np.int16)
            own = download(((outputs + step // 2) // step).clamp_(-_ONE, _ONE), _ONE)
            inputs[slice(None) if table.blank is None else ~table.blank] = own
        return table.with_columns({INPUTS: inputs, TRAITS: traits})

    def words(self, table: Table, runtime: Runtime) -> RuledWords:
        """Some sentences that it has read, on the host. Each has a word."""
        lengths = table.lengths
        traits = torch.from_numpy(_padded(table.columns[TRAITS], lengths, 0, int(lengths.max())))
        return RuledWords(self._rules, traits, torch.from_numpy(lengths), runtime.host)

    def vectors(self, table: Table, runtime: Runtime) -> Tensor:
        """`[B, L + 2, D]` int16 for the same: the root's vector, the words', and an unused one."""
        lengths, inputs = table.lengths, table.columns[INPUTS]
        if self._reader is not None:
            padded = _padded(inputs, lengths, 1, int(lengths.max()) + 2)
            return upload(torch.from_numpy(padded), runtime.device)
        padded = with_gaps(inputs, lengths, np.full_like(lengths, lengths.max()))
        arrays = [padded.reshape(len(lengths), -1, padded.shape[1]), lengths]
        rows, own = upload_together(arrays, runtime.device)
        return self._lstm.states(rows, own, runtime)

    def arcs(self, vectors: Tensor, runtime: Runtime) -> Tensor:
        """`[B, L, 1 + L]` int64 on the host: each word's score for each head."""
        nearness = self._distances[distances(vectors.shape[1], vectors.device)]
        found = self._layers.pairs(vectors, runtime)[:, 1:-1, :-1] + nearness[1:-1, :-1]
        return found if found.is_cpu else torch.from_numpy(download(found.int(), 1 << 31))

    def lags(self, vectors: Tensor, arcs: Tensor, runtime: Runtime) -> Tensor:
        """`[M, R]` int32 on the device: each relation's score, which is 0 for an arc's best.

        `arcs [M, 3]` are on the host, and have a sentence, a word counted from 0, and a head.
        """
        flat, (sentence, word, head) = vectors.flatten(0, 1), arcs.unbind(1)
        first, parts = sentence * vectors.shape[1], []
        places = upload(torch.stack([first + word + 1, first + head, head == 0]), flat.device)
        for own, above, is_root in places.split(_MOST_PAIRS, 1):
            pair = flat.index_select(0, own), flat.index_select(0, above)
            names = self._layers.labels(*pair, runtime)
            is_unfit = ~self._fits.index_select(0, is_root)
            best = names.masked_fill(is_unfit, -(1 << 30)).amax(1, keepdim=True)
            lags = (names - best).clamp_(-_MOST_LAG, 0).mul_(LABEL_UNIT)
            parts.append(lags.masked_fill_(is_unfit, UNFIT))
        return parts[0] if len(parts) == 1 else torch.cat(parts)


def _padded(values: Array, lengths: Array, first: int, size: int) -> Array:
    """`[B, size, ...]`: the tokens' `values`, with each sentence's from place `first` on."""
    found = np.zeros((len(lengths) * size, *values.shape[1:]), values.dtype)
    found[ranges(np.arange(len(lengths)) * size + first, lengths)] = values
    return found.reshape(len(lengths), size, *values.shape[1:])
