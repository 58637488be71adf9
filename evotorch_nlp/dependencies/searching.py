"""One bucket's search: the exact trees, and evolution for those that break a rule."""

from typing import NamedTuple

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.dependencies.evolution import Alleles

from ..evolve import registry
from ..evolve.exact import Exact
from ..evolve.fixed_point import NAT
from ..evolve.genome import Individuals
from ..evolve.loop import Course, Watch
from ..evolve.problems.results import says_stop
from ..evolve.search import Search
from ..runtime.choice import Runtime
from ..runtime.transfers import as_float64, upload
from ..steering import Steering
from ..task import Call
from .evolution import evolve, most_alleles
from .genome import ArcGenome
from .model import ArcModel
from .population import ArcPopulation
from .space import ArcSpace, Trees

PLAIN_ALLELES, WIDE_ALLELES = (5, 24), (16, 128)
"""For each word, the heads that are tried, and the pairs of a head and a relation that are kept.
A caller's functions and starts get the wide choice."""


class Found(NamedTuple):
    """A bucket's answers, on the host."""

    trees: Trees
    rows: Tensor
    """[b]: the sentences that evolved."""
    course: Course | None = None
    """How they did."""


def genome_of(
    space: ArcSpace,
    rows: Tensor,
    search: Search | None,
    runtime: Runtime,
    width: tuple[int, int],
    start: Trees | None = None,
) -> ArcGenome:
    """Some of the bucket's sentences, on the runtime's device."""
    most = width[1] if search is None else most_alleles(search, width[1])
    alleles, genes = space.alleles(rows, width[0], most, start), None
    if start is not None:
        differs = (alleles.heads[..., 0] != start[0]) | (alleles.relations[..., 0] != start[1])
        genes = upload((differs & space.mask[rows]).long(), runtime.device)
    *placed, numbers = (upload(part, runtime.device) for part in (*alleles, rows))
    return ArcGenome(space.words.take(rows).on(runtime), Alleles(*placed), numbers, genes)


def _extra_scores(steering: Steering, trees: Trees, mask: Tensor, numbers: Tensor) -> Tensor:
    """`[B, P]` for trees `[B, P, L]`."""
    shown = ArcPopulation(*trees, mask.clone(), numbers.clone())
    return steering.extra(shown, trees.heads.shape[:2], mask.device)


def extra_on_host(call: Call[ArcModel], trees: Trees, mask: Tensor, numbers: Tensor) -> Tensor:
    """The same for tensors of the host. The caller's function gets copies on the call's device."""
    heads, relations, *rest = (upload(x, call.runtime.device) for x in (*trees, mask, numbers))
    return _extra_scores(call.steering, Trees(heads.clone(), relations.clone()), *rest).cpu()


def steer(genome: ArcGenome, steering: Steering, numbers: Tensor) -> Watch | None:
    """Give a genome the caller's extra fitness, and return the caller's watch.

    `numbers` are the places in the input of all the bucket's sentences.
    """
    genome.numbers = upload(numbers, genome.numbers.device)[genome.numbers]

    def extra(own: ArcGenome, genes: Tensor) -> Tensor:
        trees = Trees(own.heads(genes), own.relations(genes))
        return _extra_scores(steering, trees, own.mask, own.numbers)

    def watch(own: ArcGenome, individuals: Individuals, generation: int) -> bool:
        assert steering.callback is not None
        genes, nats = (
            own.decode(individuals.genes),
            as_float64(individuals.fitness.flatten(1)) / NAT,
        )
        shown = own.heads(genes), own.relations(genes), own.mask.clone(), own.numbers.clone()
        return says_stop(steering.callback(ArcPopulation(*shown, nats, generation)))

    genome.extra = extra if steering.extra_fitness else None
    return watch if steering.callback else None


def _unfinished(call: Call[ArcModel], space: ArcSpace, numbers: Tensor) -> Tensor:
    """`[B]`: the sentences whose exact tree may not be the fittest."""
    steering, is_faulty = call.steering, space.faults(space.exact).any(1)
    is_open = steering.has_functions and steering.enough is None
    if is_open or not registry.uses_shortcuts(call.search):
        return torch.ones_like(is_faulty)
    if steering.enough is None:
        return is_faulty
    exact = Trees(*(part[:, None] for part in space.exact))
    return is_faulty | (extra_on_host(call, exact, space.mask, numbers)[:, 0] < steering.enough)


def search(call: Call[ArcModel], space: ArcSpace, numbers: Tensor, start: Trees | None) -> Found:
    """A sentence with no start of its own has its exact tree in `start`."""
    if isinstance(call.search, Exact):
        return Found(space.exact, numbers[:0])
    is_wanted, is_steered = _unfinished(call, space, numbers), call.steering.has_functions
    if start is not None:
        is_wanted |= (start.heads != space.exact.heads).any(1)
        is_wanted |= (start.relations != space.exact.relations).any(1)
    if not len(rows := is_wanted.nonzero()[:, 0]):
        return Found(space.exact, rows)
    runtime = call.runtime if is_steered else space.words.runtime
    width = WIDE_ALLELES if is_steered or start else PLAIN_ALLELES
    genome = genome_of(space, rows, call.search, runtime, width, start and start.take(rows))
    watch = steer(genome, call.steering, numbers) if is_steered else None
    best, course = evolve(genome, call.search, call.seed, watch)
    own = genome.heads(best.genes), genome.relations(best.genes)
    trees = (old.index_copy(0, rows, new.cpu()) for old, new in zip(space.exact, own, strict=True))
    return Found(Trees(*trees), rows, Course(*(part.cpu() for part in course)))
