"""Training an encoder's adapters and heads.

The heads first learn alone, from vectors that are computed once, so that the adapters' first
gradients are not noise. A step is then two batches, which the CPU takes side by side.
"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import partial

import torch
from torch import Tensor

from ...progress import reporting
from ...runtime.lanes import Spread, lanes
from ...storage import Tensors, checksum, prefixed, section
from ..training import Learner, Standing, learning, teach
from . import files
from .heads import Head, Lesson
from .interruptions import SavedTraining
from .pieces import alike, word_vectors
from .pretrained import Pretrained, open_pretrained
from .tuned import Read, Tuned, TunedEncoder

_SIDES = 2
_WARM_UP = 0.04
_USUAL_SIZE = 768
_SAMPLE, _SAMPLE_PASSES = 64, 8
"""The batches from which the heads learn first, and how often they see each."""
_LEAST_HEAD_STEPS, _MOST_EPOCHS = 120, 20


@dataclass(frozen=True)
class EncoderRecipe:
    rank: int = 16
    rate: float = 6e-4
    head_rate: float = 6e-4
    """For vectors of the usual size. Shorter ones take larger steps."""
    cells: int = 256
    """Word pieces in a batch, with their padding."""
    layers: int | None = None
    """Only so many of the encoder's layers are run, from the lowest. By default, five sixths."""
    frozen: int = 0
    """With `layers`, so many of the lowest get no adapters. By default, a sixth."""


def check_encoder(encoder: object, fitness: str) -> None:
    """Refuse early what `train` could not use. None is no encoder."""
    if encoder is not None:
        files.full_name(encoder)
        if fitness != "learned":
            raise ValueError(
                f"fitness {fitness!r} cannot use an encoder: choose 'learned', or give no encoder"
            )
        files.require("transformers", "peft")


def epochs_for(words: int) -> int:
    return min(max(round(4 * (20_000 / words) ** 0.3), 2), _MOST_EPOCHS)


def _opened(name: str, recipe: EncoderRecipe) -> tuple[Pretrained, EncoderRecipe]:
    """The encoder, and the recipe with its layers settled. Fewer save a quarter of the work."""
    pretrained = open_pretrained({"name": name, "layers": recipe.layers})
    count = getattr(pretrained.network.config, "num_hidden_layers", 0)
    if recipe.layers is not None or not (spare := count // 6):
        return pretrained, recipe
    try:
        pretrained.keep_lowest(count - spare)
        word_vectors(pretrained.network, pretrained.pieces.windows([["a"]])[0], 0)
    except Exception:  # Some families share their layers, or count them in their own way.
        return open_pretrained({"name": name}), recipe
    return pretrained, replace(recipe, layers=count - spare, frozen=spare)


def tune(
    start: files.Encoder | Tuned | None,
    heads: Sequence[Head],
    epochs: Sequence[Sequence[Lesson]],
    dev: Sequence[Lesson],
    seed: int,
    device: torch.device,
    progress: bool | None,
    recipe: EncoderRecipe | None = None,
    dtype: torch.dtype = torch.float32,
) -> Tuned:
    """Train an encoder, or a base, on each epoch's lessons. Make the heads within `learning`."""
    recipe, base = recipe or EncoderRecipe(), start if isinstance(start, Tuned) else None
    if base:
        files.require("transformers", "peft")
        pretrained = open_pretrained(base.described)
    else:
        pretrained, recipe = _opened(files.full_name(start), recipe)
    settings = [pretrained.described["checksum"], asdict(recipe), seed, [x.outputs for x in heads]]
    settings += [checksum({}, base.tensors)] if base else []
    saved = SavedTraining(settings, [*epochs, dev])
    generator = torch.Generator().manual_seed(seed % (1 << 63))
    threads = torch.get_num_threads()
    with learning(device), lanes(device, min(threads, _SIDES), -(-threads // _SIDES)) as spread:
        adapters = recipe.rank, recipe.frozen, generator, device, base, dtype
        model = TunedEncoder(pretrained, heads, *adapters)
        learner = _Tuner(model, epochs, dev, recipe, seed, spread, saved, progress)
        tensors = teach(learner, "Tuning the encoder", progress)
    saved.remove()
    return Tuned(pretrained.described, tensors)


Batch = list[Read]


def _batches(lessons: Sequence[Read], cells: int, rng: random.Random) -> list[Batch]:
    runs = alike([one.size + rng.random() for one in lessons], cells)
    return [[lessons[place] for place in run] for run in runs]


def _steps(batches: list[Batch], rng: random.Random) -> list[list[Batch]]:
    """The batches of one step are of like cost, so that neither waits for the other."""
    batches = sorted(batches, key=lambda batch: len(batch) * batch[0].size + 16 * rng.random())
    steps = [batches[i : i + _SIDES] for i in range(0, len(batches), _SIDES)]
    return rng.sample(steps, len(steps))


class _Tuner(Learner):
    unjudged = Fraction(1, 2)

    def __init__(
        self,
        model: TunedEncoder,
        epochs: Sequence[Sequence[Lesson]],
        dev: Sequence[Lesson],
        recipe: EncoderRecipe,
        seed: int,
        spread: Spread,
        saved: SavedTraining,
        progress: bool | None,
    ) -> None:
        self.model, self.recipe, self.seed, self.spread = model, recipe, seed, spread
        self.saved, self.progress = saved, progress
        self.head_rate = recipe.head_rate * math.sqrt(_USUAL_SIZE / len(model.mean))
        rng = random.Random(seed)
        self.dev = _batches(model.read(dev), recipe.cells, rng)
        plan = [_steps(_batches(model.read(one), recipe.cells, rng), rng) for one in epochs]
        self.epochs, self.steps, self.total = len(plan), max(map(len, plan)), sum(map(len, plan))
        self.first_steps, self.plan = plan[0], iter(plan)
        groups = model.adapter_weights(), model.head_weights()
        self.weights = [*groups[0], *groups[1]]
        self.optimiser = torch.optim.AdamW(
            [{"params": group} for group in groups], betas=(0.9, 0.98), fused=True
        )

    def all_steps(self) -> int:
        return self.total

    def batches(self) -> Iterator[list[Batch]]:
        return iter(next(self.plan))

    def begin(self) -> Standing:
        if (found := self.saved.read(self.total, self.progress)) is None:
            self._teach_heads()
            return Standing()
        standing, state = found
        self.model.standardise(*(state[f"weights.{len(self.weights) + i}"] for i in range(2)))
        for number, tensor in enumerate(self.weights):
            tensor.detach().copy_(state[f"weights.{number}"])
        moments = {i: section(f"moments.{i}", state) for i in range(len(self.weights))}
        self.optimiser.load_state_dict(self.optimiser.state_dict() | {"state": moments})
        return standing

    def remember(self, standing: Standing) -> None:
        if self.saved.is_due():
            tensors = enumerate([*self.weights, self.model.mean, self.model.deviation])
            state = {f"weights.{number}": tensor.detach() for number, tensor in tensors}
            for number, moments in self.optimiser.state_dict()["state"].items():
                state |= prefixed(f"moments.{number}", moments)
            self.saved.write(standing, state)

    def _teach_heads(self) -> None:
        sample = [batch for step in self.first_steps for batch in step][:_SAMPLE]
        rounds = max(math.ceil(len(sample) / _SIDES) * _SAMPLE_PASSES, _LEAST_HEAD_STEPS)
        weights = self.model.head_weights()
        optimiser = torch.optim.AdamW(weights, 2 * self.head_rate, (0.9, 0.98), fused=True)
        rng, known = random.Random(self.seed), list[tuple[Batch, Tensor | None]]()
        with reporting("Preparing", len(sample) + rounds, self.progress) as report:
            vectors = []
            for found in self.spread(torch.no_grad()(self.model.vectors), sample):
                vectors.append(found)
                report(len(vectors))
            known += zip(sample, vectors, strict=True)
            joined = torch.cat(vectors)
            deviation = joined.std(0, correction=0)
            self.model.standardise(joined.mean(0), deviation + 0.1 * deviation.mean() + 0.01)
            for step in range(1, rounds + 1):
                optimiser.param_groups[0]["lr"] = 2 * self.head_rate * _pace(step, rounds)
                self._step(optimiser, weights, rng.choices(known, k=_SIDES), -step)
                report(len(sample) + step)

    def learn(self, batch: list[Batch], step: int) -> None:
        rates = self.recipe.rate, self.head_rate
        for group, rate in zip(self.optimiser.param_groups, rates, strict=True):
            group["lr"] = rate * _pace(step, self.total)
        self._step(self.optimiser, self.weights, [(side, None) for side in batch], step)

    def _step(
        self,
        optimiser: torch.optim.Optimizer,
        weights: list[Tensor],
        sides: list[tuple[Batch, Tensor | None]],
        step: int,
    ) -> None:
        def gradients(side: int) -> Sequence[Tensor]:
            batch, vectors = sides[side]
            seed = random.Random(f"{self.seed} {step} {side}").getrandbits(63)
            vectors = self.model.vectors(batch) if vectors is None else vectors
            loss = self.model.judge(vectors, batch, torch.Generator().manual_seed(seed))[0]
            return torch.autograd.grad(loss / self.recipe.cells, weights, materialize_grads=True)

        def update(found: list[Sequence[Tensor]]) -> None:
            for weight, first, *others in zip(weights, *found, strict=True):
                weight.grad = sum(others, first).contiguous()
            torch.nn.utils.clip_grad_norm_(weights, 1.0)
            optimiser.step()
            self.model.anchor.pull(optimiser.param_groups[0]["lr"])

        list(self.spread(update, [list(self.spread(gradients, range(len(sides))))]))

    def stored(self) -> Tensors:
        return self.model.stored()

    def judge(self) -> float | None:
        """The mean of the heads' accuracies."""
        if not self.dev:
            return None
        counts = torch.stack(list(self.spread(partial(_counts, self.model), self.dev))).sum(0)
        return float((counts[:, 0] / counts[:, 1].clamp(min=1)).mean())


@torch.no_grad()
def _counts(model: TunedEncoder, batch: Batch) -> Tensor:
    return model.judge(model.vectors(batch), batch)[1]


def _pace(step: int, steps: int) -> float:
    return min(step / (_WARM_UP * steps), 1, 1.25 * (steps + 1 - step) / steps)
