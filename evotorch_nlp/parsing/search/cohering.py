"""Evolution for a chart's tree that is incoherent.

An individual chooses among some labelled spans: the tree's own, and the best of the others. In each
generation the best individual has a child for each span, which takes that up or drops it, and
`population` children that change two. The fittest child replaces its parent if it is fitter.
"""

import torch
from torch import Tensor

from evotorch_nlp_kernels.cpu.evolution import Schedule
from evotorch_nlp_kernels.cpu.parsing import cohering as kernels

from ...evolve import loop
from ...evolve.ga import GA
from ...evolve.genome import Genome, Individuals
from ...evolve.loop import Algorithm, Course, State
from ...evolve.random_numbers import Stream, fold, random
from ...runtime.operation import Operation
from ...runtime.transfers import on_host, upload_together
from ..coherence import COST_UNIT
from ..model import Candidates, ParseModel, ParseSpace, arrays
from ..phrases import END, FIRST, LABEL, compact


def _tables(candidates: Candidates, genes: Tensor) -> Tensor:
    """`[B, P, M, 3]`, with label 0 for the spans that are not chosen."""
    spans = candidates.spans[:, None].repeat(1, genes.shape[1], 1, 1)
    spans[..., LABEL] *= genes
    return spans


class _SpanChoice(Genome):
    """A gene is True if the tree has that one of the M candidates."""

    def __init__(self, model: ParseModel, space: ParseSpace, candidates: Candidates) -> None:
        self.model, self.space, self.candidates = model, space, candidates
        first, end = (candidates.spans[..., field] for field in (FIRST, END))
        is_same = (first[..., None] == first[:, None]) & (end[..., None] == end[:, None])
        crosses = (first[..., None] < first[:, None]) & (first[:, None] < end[..., None])
        crosses &= end[..., None] < end[:, None]
        self.conflicts = is_same | crosses | crosses.mT
        """[B, M, M]. A candidate conflicts with itself too."""
        self.place = torch.arange(first.shape[1], device=first.device)

    def has_choice(self) -> Tensor:
        return self.space.lengths > 0

    def changed(self, genes: Tensor, which: Tensor) -> Tensor:
        """`[B, P, M]`: each drops its candidate `which [B, P]`, or takes it in place of others."""
        rivals = self.conflicts.gather(1, which[..., None].expand(-1, -1, len(self.place)))
        return genes & ~rivals | ~genes & (self.place == which[..., None])

    def score(self, genes: Tensor) -> Individuals:
        terms = genes * self.candidates.scores[:, None]
        fitness = terms.sum(2) - self.model.incoherence(self.space, _tables(self.candidates, genes))
        return Individuals(genes[:, None], terms[:, None], fitness[:, None])


def _step(
    algorithm: Algorithm, genome: _SpanChoice, state: State, key: Tensor, generation: int
) -> State:
    parent, counts = state.individuals.genes[:, 0], genome.candidates.counts[:, None]
    one, other = random(key[:, 0], generation, Stream.MUTATE, 2, algorithm.plan).unbind(1)
    singles = genome.changed(parent, genome.place.minimum(counts - 1))
    doubles = genome.changed(genome.changed(parent, one % counts), other % counts)
    everyone = genome.score(torch.cat([parent, singles, doubles], 1))
    return State(everyone.take(everyone.fitness.argmax(2, keepdim=True)), counts + algorithm.plan)


def _begin(algorithm: Algorithm, genome: _SpanChoice, key: Tensor) -> State:
    genes = genome.candidates.is_own[:, None, None]
    return _step(algorithm, genome, State(Individuals(genes, genes, key), key), key, 0)


@Operation
def _choose(
    space: ParseSpace, search: GA, model: ParseModel, candidates: Candidates, keys: Tensor
) -> tuple[Tensor, Course]:
    """The best genes `[B, M]`."""
    algorithm = Algorithm(_begin, _step, search.population, Schedule(1, search.generations))
    genome = _SpanChoice(model, space, candidates)
    best, course, _ = loop.run(algorithm, genome, algorithm.island_keys(keys))
    return best.genes, course


@_choose.host  # The definition holds every node of every child, too much for a GPU's batch.
def _(
    space: ParseSpace, search: GA, model: ParseModel, candidates: Candidates, keys: Tensor
) -> tuple[Tensor, Course]:
    assert space.tags is not None
    costs, parts, tags, lengths = arrays(*model.coherence, space.tags, space.lengths)
    term, sizes = (
        kernels.Term(costs, parts, tags, lengths, COST_UNIT),
        (search.population, search.generations),
    )
    found = kernels.evolve(term, tuple(arrays(*candidates)), on_host(fold(keys, 0)), *sizes)
    genes, history = upload_together(found, keys.device)
    evaluations = (candidates.counts + search.population) * (search.generations + 1)
    return genes, Course(torch.full_like(keys, search.generations), evaluations, history)


def evolve(
    search: GA, model: ParseModel, space: ParseSpace, tables: Tensor, keys: Tensor
) -> tuple[Tensor, Course]:
    """From the chart's trees `[B, G, 3]`, to trees that are at least as fit."""
    candidates = model.candidates(space, tables)
    genes, course = _choose(space, search, model, candidates, keys)
    spans = _tables(candidates, genes[:, None])[:, 0]
    is_whole = spans[..., END] - spans[..., FIRST] == space.lengths[:, None]
    top = tables[:, :1].clone()
    top[:, 0, LABEL] = (spans[..., LABEL] * is_whole).amax(1)
    rest = compact(spans, (spans[..., LABEL] > 0) & ~is_whole, tables.shape[1] - 1)
    return torch.cat([top, rest], 1), course
