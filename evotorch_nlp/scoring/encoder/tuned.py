"""An encoder in training: frozen, with low-rank adapters, under one head or several."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from ...runtime.transfers import upload
from ...storage import PRETRAINED, Config, Tensors, prefixed, section
from ..inheritance import Anchor, BaseModel
from .heads import Head, Lesson
from .pieces import Window, word_vectors
from .pretrained import Pretrained
from .products import PackedLinear, can_pack

_ALPHA = 32
"""An adapter counts ALPHA / rank times, with which one learning rate suits every rank."""
_DROPOUT = 0.1


class Read(NamedTuple):
    """A lesson with its word pieces."""

    lesson: Lesson
    windows: list[Window]

    @property
    def size(self) -> int:
        return sum(len(window.ids) for window in self.windows)


class Tuned(NamedTuple):
    """The result of training. Its tensors are those of `TunedEncoder.stored`."""

    described: Config
    tensors: Tensors
    anchor: float = 200
    """As a base, how strongly its weights are held. A head that it lacks starts anew."""

    @classmethod
    def of(cls, base: BaseModel, own: Sequence[Tensors], splits: Sequence[int] = ()) -> "Tuned":
        """A model's, given each head's `own` tensors, and where the later heads' outputs begin."""
        reader = section("scorer", base.tensors)
        tensors = prefixed("adapters", section("adapters", reader))
        for head, stored in enumerate(own):
            last = {part: reader[part].tensor_split(splits)[head] for part in ("weight", "bias")}
            tensors |= prefixed(str(head), last | prefixed("own", stored))
        return cls(base.config[PRETRAINED], tensors)

    def reader(self, *heads: int) -> Tensors:
        """A `Reader`'s tensors, whose outputs are those of some heads, one after another."""
        joined = {
            part: torch.cat([self.tensors[f"{head}.{part}"] for head in heads])
            for part in ("weight", "bias")
        }
        return prefixed("scorer", joined | prefixed("adapters", section("adapters", self.tensors)))

    def own(self, head: int) -> Tensors:
        return section(f"{head}.own", self.tensors)


class TunedEncoder:
    def __init__(
        self,
        pretrained: Pretrained,
        heads: Sequence[Head],
        rank: int,
        frozen: int,
        generator: torch.Generator,
        device: torch.device,
        base: Tuned | None = None,
        dtype: torch.dtype = torch.float32,
    ) -> None:
        """The lowest `frozen` layers get no adapters, which spares their gradients.

        With a `base`, the adapters are its own, whatever `rank` and `frozen` say. On the CPU,
        the frozen weights' products are in `dtype`.
        """
        lowest = tuple(f"{pretrained.blocks()[0]}.{block}." for block in range(frozen))
        names = [name for name in pretrained.linear_layers() if not name.startswith(lowest)]
        self.base, self.anchor = base, Anchor(base.anchor if base else 0)
        if old := section("adapters", base.tensors) if base else {}:
            names = [name for name in pretrained.linear_layers() if f"{name}.down" in old]
            rank = len(old[f"{names[0]}.down"])
        self.pretrained, self.heads, self.rank = pretrained, [x.to(device) for x in heads], rank
        self.adapters = _adapt(pretrained, rank, names, generator, device, dtype)
        for name, (down, up) in self.adapters.items() if old else ():
            self.anchor.inherit(down, old[f"{name}.down"])
            self.anchor.inherit(up, old[f"{name}.up"].float() * (rank / _ALPHA))
        with torch.no_grad():
            size = self.vectors(self.read([Lesson(["a"], [])])).shape[1]
        # A few of an encoder's dimensions dwarf the rest, and would slow the heads' learning.
        self.mean = torch.zeros(size, dtype=torch.float32, device=device)
        self.deviation = torch.ones_like(self.mean)
        self.projections = []
        for head in heads:
            weight = torch.randn(head.outputs, size, generator=generator, dtype=torch.float32)
            parts = weight * head.spread / math.sqrt(size), weight.new_zeros(head.outputs)
            self.projections.append([nn.Parameter(part.to(device)) for part in parts])

    def standardise(self, mean: Tensor, deviation: Tensor) -> None:
        """Settle, once, how the heads see the vectors. A base's heads keep their outputs."""
        self.mean.copy_(mean)
        self.deviation.copy_(deviation)
        for number, (weight, bias) in enumerate(self.projections):
            if self.base is None or f"{number}.weight" not in self.base.tensors:
                continue
            old, shift = (self.base.tensors[f"{number}.{x}"].to(bias) for x in ("weight", "bias"))
            self.anchor.inherit(weight, old * self.deviation)
            self.anchor.inherit(bias, shift + old @ self.mean)
            self.heads[number].inherit(self.base.own(number), self.anchor)

    def adapter_weights(self) -> list[Tensor]:
        return [weight for pair in self.adapters.values() for weight in pair]

    def head_weights(self) -> list[Tensor]:
        pairs = zip(self.projections, self.heads, strict=True)
        return [weight for own, head in pairs for weight in (*own, *head.parameters())]

    def read(self, lessons: Sequence[Lesson]) -> list[Read]:
        windows = self.pretrained.pieces.windows([lesson.words for lesson in lessons])
        return list(map(Read, lessons, windows))

    def vectors(self, batch: Sequence[Read]) -> Tensor:
        """`[words, H]`."""
        windows = [window for one in batch for window in one.windows]
        return word_vectors(self.pretrained.network, windows, self.pretrained.pieces.padding)

    def judge(
        self, vectors: Tensor, batch: Sequence[Read], noise: torch.Generator | None = None
    ) -> tuple[Tensor, Tensor]:
        """The summed loss, and each head's counts `[heads, 2]`. With `noise`, under dropout."""
        vectors = (vectors - self.mean) / self.deviation
        if noise is not None:
            kept = torch.rand(vectors.shape, generator=noise, dtype=torch.float32) >= _DROPOUT
            vectors = vectors * upload(kept, vectors.device) / (1 - _DROPOUT)
        sentences = vectors.split([len(one.lesson.words) for one in batch])
        total, counts = vectors.new_zeros(()), vectors.new_zeros(len(self.heads), 2)
        for number, head in enumerate(self.heads):
            targets = (one.lesson.targets[number] for one in batch)
            taught = [(x, y) for x, y in zip(sentences, targets, strict=True) if y is not None]
            if taught:
                outputs = linear(torch.cat([x for x, _ in taught]), *self.projections[number])
                parts = list(outputs.split([len(x) for x, _ in taught]))
                loss, counts[number] = head.judge(parts, [y for _, y in taught])
                total = total + loss
        return total, counts

    @torch.no_grad()
    def stored(self) -> Tensors:
        """The adapters, and under each head's number its projection and its own tensors."""
        tensors: Tensors = {}
        for name, (down, up) in self.adapters.items():
            pair = {"down": down.half(), "up": (up * (_ALPHA / self.rank)).half()}
            tensors |= prefixed(f"adapters.{name}", pair)
        for number, (weight, bias) in enumerate(self.projections):
            scaled = (weight / self.deviation).half()
            own = {"weight": scaled, "bias": bias - scaled.float() @ self.mean}
            tensors |= prefixed(str(number), own | prefixed("own", self.heads[number].stored()))
        return {name: tensor.to("cpu", copy=True) for name, tensor in tensors.items()}


def _adapt(
    pretrained: Pretrained,
    rank: int,
    names: list[str],
    generator: torch.Generator,
    device: torch.device,
    dtype: torch.dtype,
) -> dict[str, tuple[Tensor, Tensor]]:
    """Put adapters into the network and move it to the device. They start as no change."""
    from peft import LoraConfig, inject_adapter_in_model

    network, layers = pretrained.network, pretrained.linear_layers()
    with torch.random.fork_rng(devices=[]):
        inject_adapter_in_model(
            LoraConfig(r=rank, lora_alpha=_ALPHA, target_modules=names), network
        )
    network.to(device, torch.float32).eval()
    adapters = {}
    for name, layer in layers.items():
        if name in names:
            wrapper: Any = network.get_submodule(name)
            down, up = wrapper.lora_A["default"].weight, wrapper.lora_B["default"].weight
            draws = torch.rand(down.shape, generator=generator, dtype=torch.float32)
            down.detach().copy_((2 * draws - 1) / math.sqrt(down.shape[1]))
            adapters[name] = down, up
        if device.type == "cpu" and can_pack():
            packed = PackedLinear(layer, layer.weight.to(dtype), passes_gradients=True)
            network.set_submodule(f"{name}.base_layer" if name in names else name, packed)
    return adapters
