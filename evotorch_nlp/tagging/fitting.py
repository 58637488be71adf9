"""The training loop of the learned model."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor

from ..evolve.keys import signed
from ..evolve.runtime import Runtime
from ..progress import reporting
from ..storage import Tensors
from .examples import Examples
from .material import Material
from .network import Network
from .recipe import Recipe

_WARM_UP = 50


def fit(
    examples: Examples,
    dev: Examples | None,
    tag_ids: Mapping[str, int],
    seed: int,
    runtime: Runtime,
    progress: bool | None,
    recipe: Recipe | None = None,
    kinds: tuple[type[Material], type[Network]] = (Material, Network),
) -> Tensors:
    """Train the window network and the pair tables together, and return their stored form."""
    recipe = recipe or Recipe.sized(sum(map(len, examples.words)))
    generator = torch.Generator(runtime.device).manual_seed(signed(seed))
    with (
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast(runtime.device.type, enabled=False),
    ):
        material = kinds[0](examples, dev, tag_ids, recipe, runtime)
        network = kinds[1](material, len(tag_ids), recipe, generator)
        steps = math.ceil(material.positions / recipe.batch)
        total, done = steps * recipe.epochs, 0
        best, chosen = -1, None
        with reporting("Training", total, progress) as report:
            for epoch in range(recipe.epochs):
                for positions in material.epoch(steps, generator):
                    network.learn(positions, min((done + 1) / _WARM_UP, 1 - done / total))
                    done += 1
                    report(done)
                # Only late epochs compete: on a small dev set an early one can win by luck.
                if material.dev is not None and 5 * (epoch + 1) > 4 * recipe.epochs:
                    correct = _correct(network, material, material.dev)
                    if correct >= best:
                        best, chosen = correct, network.stored()
        return chosen or network.stored()


def _correct(network: Network, material: Material, positions: Tensor) -> int:
    """How many tokens at these positions get their own tag as the network's first choice."""
    blocks = (positions[i : i + 4100] for i in range(0, len(positions) - 4, 4096))
    return sum(int((network.predict(b).argmax(1) == material.tags[b[2:-2]]).sum()) for b in blocks)
