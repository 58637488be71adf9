"""A tuned encoder at work: sentences in, a row of integer scores for each word out."""

import hashlib
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from itertools import accumulate, chain
from typing import ClassVar
from weakref import WeakValueDictionary

import torch
from torch import Tensor
from torch.nn.functional import linear

from ...evolve.fixed_point import NAT
from ...runtime.choice import Runtime
from ...runtime.devices import halves, halving
from ...runtime.lanes import lanes
from ...runtime.transfers import upload
from ...shapes import reporting_damage, require
from ...storage import PRETRAINED, Config, Tensors, section
from ...table.table import FORM
from ..batch import Batch
from ..scorer import Scorer
from .files import stamp
from .pieces import Window, alike, word_vectors
from .precision import FAST
from .pretrained import fetch, open_pretrained
from .products import frozen

_CPU_CELLS, _DEVICE_CELLS = 384, 8192
"""Word pieces that are read at once. No machine changes them, since they sway the rounding."""
_MOST_PADDING = 0.1
"""The most padding, as a share of a run's pieces. Another run costs less than more would."""
_MOST_SCORE = 64
_PROBE = (
    'In 1987 , after the river had flooded twice , Mrs. Okafor asked : " Why do n\'t we move ? " '
    "Nobody answered , so she sold the old farm ( 40 acres ) and quietly opened a shop in Leeds ."
)

_Kept = dict[object, Tensor]
_KEPT: ContextVar[_Kept | None] = ContextVar("word vectors", default=None)


class AdaptedEncoder:
    """A pretrained encoder with its adapters added into its weights."""

    _open: ClassVar["WeakValueDictionary[object, AdaptedEncoder]"] = WeakValueDictionary()
    _opening = threading.Lock()

    def __init__(self, described: Config, adapters: Tensors, device: torch.device) -> None:
        self._stamp, pretrained = stamp(fetch(described)), open_pretrained(described)
        self.network, self.pieces = pretrained.network, pretrained.pieces
        self.width = word_vectors(self.network, self.pieces.windows([["a"]])[0], 0).shape[1]
        """The size of a word's vector."""
        layers = pretrained.linear_layers()
        is_fast = described.get("precision") == FAST
        peaks = self._peaks(layers) if is_fast and device.type == "cpu" else {}
        if strays := {name.rpartition(".")[0] for name in adapters} - layers.keys():
            raise ValueError(
                f"the encoder '{described['name']}' has no layer {min(strays)}, which the model "
                "adapts: use the version of transformers with which it was trained"
            )
        for name, layer in layers.items():
            weight: Tensor = layer.weight
            if own := section(name, adapters):
                # In float64 the sum is all but exact, so it is the same on any number of threads.
                down, up = own["down"].cpu().double(), own["up"].cpu().double()
                fits = (len(up), down.shape[1]) == weight.shape
                require(fits, f"its adapters do not fit the encoder's layer {name}")
                weight = weight.double().addmm_(up, down).float()
            self.network.set_submodule(
                name, frozen(layer, weight, device, is_fast, peaks.get(name))
            )
        self.network.to(device)

    def _peaks(self, layers: dict[str, torch.nn.Linear]) -> Tensors:
        """The size of each layer's largest input in each dimension, while it reads one sentence."""
        found: Tensors = {}

        def note(name: str, layer: object, given: tuple[Tensor, ...]) -> None:
            found[name] = given[0].flatten(0, -2).abs().amax(0)

        hooks = [x.register_forward_pre_hook(partial(note, name)) for name, x in layers.items()]
        read = partial(word_vectors, self.network, padding=self.pieces.padding)
        with lanes(torch.device("cpu"), 1) as spread:  # So the threads do not sway the rounding.
            list(spread(read, self.pieces.windows([_PROBE.split()])))
        for hook in hooks:
            hook.remove()
        return found

    @classmethod
    def shared(
        cls, described: Config, adapters: Tensors, device: torch.device, check_files: bool = False
    ) -> "AdaptedEncoder":
        """Copies of a model, and models with the same adapters, hold one encoder between them.

        With `check_files`, one whose files have changed or gone since it was opened will not do.
        """
        digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
        for name in sorted(adapters):
            digest.update(name.encode() + adapters[name].cpu().numpy().tobytes())
        with cls._opening, torch.inference_mode(False), torch.autocast("cpu", enabled=False):
            found = cls._open.get(key := (digest.digest(), device))
            if found is None or (check_files and found._stamp != stamp(fetch(described))):
                found = cls._open[key] = cls(described, adapters, device)
            return found


def open_encoder(
    described: Config,
    tensors: Tensors,
    device: torch.device,
    source: str = "the model",
    check_files: bool = False,
) -> AdaptedEncoder:
    """The encoder of a `Reader` with these tensors. If they do not fit it, `source` is damaged."""
    with reporting_damage(source):
        found = AdaptedEncoder.shared(described, section("adapters", tensors), device, check_files)
        fits = tensors["weight"].shape[1] == found.width
        require(fits, f"its last layer does not take the encoder's {found.width} numbers")
    return found


@contextmanager
def sharing_readings() -> Iterator[None]:
    """Meanwhile, models with the same adapters read this thread's same sentences only once."""
    token = _KEPT.set({})
    try:
        yield
    finally:
        _KEPT.reset(token)


class Reader:
    """A tuned encoder: `adapters.LAYER.down` and `.up`, and a last layer's `weight` and `bias`."""

    def __init__(self, described: Config, tensors: Tensors, device: torch.device) -> None:
        self._described, self._tensors = described, tensors
        self._weight, self._bias = (tensors[x].to(device).float() for x in ("weight", "bias"))

    @cached_property
    def _encoder(self) -> AdaptedEncoder:
        return open_encoder(self._described, self._tensors, self._weight.device)

    def read(self, sentences: Sequence[Sequence[str]], runtime: Runtime) -> Tensor:
        """`[words, outputs]` int32 scores, for all the sentences' words in turn.

        Neither the order of the sentences nor their repetition sways a score.
        """
        distinct = sorted(set(map(tuple, sentences)))
        starts = dict(zip(distinct, accumulate(map(len, distinct), initial=0), strict=False))
        rows = [starts[words] + i for words in map(tuple, sentences) for i in range(len(words))]
        places = upload(torch.tensor(rows, dtype=torch.int64), self._weight.device)
        return self._read_distinct(distinct, runtime)[places]

    def _read_distinct(self, sentences: Sequence[Sequence[str]], runtime: Runtime) -> Tensor:
        device, score = self._weight.device, partial(self._scores, _KEPT.get())
        windows = list(chain.from_iterable(self._encoder.pieces.windows(sentences)))
        cells = _CPU_CELLS if device.type == "cpu" else _DEVICE_CELLS
        runs = alike([len(window.ids) for window in windows], cells, cells * _MOST_PADDING)
        shape = sum(map(len, sentences)), len(self._bias)
        scores = torch.empty(shape, dtype=torch.int32, device=device)

        def work(run: list[int]) -> list[tuple[Tensor, Tensor]]:
            own: Sequence[Window] = [windows[place] for place in run]
            return halving(score, own, runtime, halves)

        with lanes(device, max(1, min(runtime.threads, len(runs)))) as spread:
            for rows, found in chain.from_iterable(spread(work, runs)):
                scores[rows] = found
        return scores

    def _scores(
        self, kept: _Kept | None, windows: Sequence[Window], runtime: Runtime
    ) -> tuple[Tensor, Tensor]:
        """The numbers of the windows' words, and their scores."""
        device, encoder, kept = self._weight.device, self._encoder, {} if kept is None else kept
        rows = [w.start + place for w in windows for place in range(len(w.first))]
        key = encoder, *(tuple(part) for window in windows for part in window[:3])
        with torch.no_grad(), torch.autocast(device.type, enabled=False):
            if key not in kept:
                kept[key] = word_vectors(encoder.network, windows, encoder.pieces.padding)
            nats = linear(kept[key], self._weight, self._bias).nan_to_num_()
            scores = (nats.clamp_(-_MOST_SCORE, _MOST_SCORE) * NAT).round_().int()
        return upload(torch.tensor(rows), device), scores


class EncoderScorer(Scorer):
    """An encoder's scores: rounded floats, whose last digits can depend on the whole batch."""

    def __init__(self, config: Config, tensors: Tensors) -> None:
        self._reader = Reader(config[PRETRAINED], tensors, tensors["weight"].device)

    def scores(self, batch: Batch) -> Tensor:
        if self not in batch.scored:  # A search may ask twice, for a narrow and a wide lattice.
            own = self._reader.read(batch.table.without_blanks().lists(FORM), batch.runtime)
            scores = batch.scored[self] = own.new_zeros(len(batch.types), own.shape[1])
            scores[batch.upload_beside(batch.types.nonzero()[0])] = own
        return batch.scored[self]
