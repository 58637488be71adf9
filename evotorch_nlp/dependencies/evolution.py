"""The searches over trees, and the genetic algorithm's own step for them.

Every individual starts as the exact tree. In each generation it has one child, which takes its
place if it is a fitter tree. The child may take one side of the sentence from the fittest
individual. Then its words at fault are given other alleles, one by one, until none is at fault.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from evotorch_nlp_kernels.cpu.dependencies import evolution as kernels
from evotorch_nlp_kernels.cpu.dependencies.evolution import MOVES, OWN_WEIGHT, Alleles, TreePlan
from evotorch_nlp_kernels.cpu.dependencies.rules import Rules

from ..evolve import loop, registry
from ..evolve.ga import GA
from ..evolve.genome import Individuals
from ..evolve.loop import Algorithm, Best, Course, State, Watch
from ..evolve.random_numbers import (
    RATE_ONE,
    Stream,
    chance,
    fold,
    numbered,
    random,
    roulette,
    subkeys,
)
from ..evolve.search import Search
from ..runtime.operation import Operation
from .genome import ArcGenome


def _moved(plan: TreePlan, genome: ArcGenome, genes: Tensor, marks: Tensor, keys: Tensor) -> Tensor:
    """Draw again the allele of a word at fault, or else of one that has left the exact tree."""
    blindly, where, what = numbered(keys[..., None], torch.arange(3, device=keys.device)).split(
        1, 3
    )
    below = pad(torch.zeros_like(genes), (1, 0)).scatter_add(3, genome.heads(genes), marks.long())
    # A caller's own fitness may gain from any word.
    changed = (genes > 0) & (genome.extra is None)
    weights = (OWN_WEIGHT * marks + below[..., 1:]).where(marks.any(3, keepdim=True), changed)
    is_blind = chance(blindly, plan.mutation) | ~weights.any(3, keepdim=True)
    word = torch.where(is_blind, where % genome.lengths.view(-1, 1, 1, 1), roulette(weights, where))
    sizes = genome.sizes[:, None, None].expand_as(genes).gather(3, word)
    allele = genome.drawn(sizes, what)
    allele = allele.where(allele != genes.gather(3, word), (allele + 1) % sizes)
    return genes.scatter(3, word, allele)


def _bred(
    plan: TreePlan, genome: ArcGenome, parents: Individuals, key: Tensor, generation: int
) -> State:
    genes, size = parents.genes, parents.genes.shape[2]
    mate = parents.take(parents.fitness.argmax(2, keepdim=True)).genes
    bits = random(key, generation, Stream.CROSS, size)[..., None]
    is_taken = (genome.place < (bits >> 1) % genome.lengths.view(-1, 1, 1, 1)) == (bits & 1 > 0)
    children = mate.where(is_taken & chance(bits, plan.crossover), genes)
    marks, is_tree = genome.faults(children)
    is_moved = marks.any(3) | (children == genes).all(3)
    keys, checked = subkeys(key, generation, Stream.MUTATE, size), torch.ones_like(is_tree).long()
    for move in range(MOVES):
        mutants = _moved(plan, genome, children, marks, fold(keys, move))
        children, checked = mutants.where(is_moved[..., None], children), checked + is_moved
        marks, is_tree = genome.faults(children)
        is_moved = marks.any(3)
    if not generation:  # The exact tree itself stays in the first population.
        is_tree[..., 0], checked[..., 0] = is_tree.new_zeros(()), checked.new_ones(())
    scored = genome.score(children.where(is_tree[..., None], genes))
    return State(scored.where(scored.fitness > parents.fitness, parents), checked.sum(2))


def _begin(algorithm: Algorithm, genome: ArcGenome, key: Tensor) -> State:
    exact = key.new_zeros(*key.shape, algorithm.schedule.population, genome.length)
    return _bred(algorithm.plan, genome, genome.score(genome.with_start(exact)), key, 0)


def _step(
    algorithm: Algorithm, genome: ArcGenome, state: State, key: Tensor, generation: int
) -> State:
    return _bred(algorithm.plan, genome, state.individuals, key, generation)


def _algorithm(search: Search) -> Algorithm:
    algorithm, core = registry.algorithm(search), registry.core(search)
    # A population starts with one fitness, so only a tolerance above zero stops it.
    algorithm = algorithm.scheduled(warm=True, tolerance=algorithm.schedule.tolerance or -1)
    if not isinstance(core, GA):
        return algorithm
    rates = (round(rate * RATE_ONE) for rate in (core.crossover, core.mutation))
    plan = TreePlan(algorithm.schedule.population, core.generations, *rates)
    return algorithm._replace(begin=_begin, step=_step, plan=plan)


def most_alleles(search: Search, wanted: int) -> int:
    """A search that codes genes in bits keeps as many of the likeliest as its code can hold."""
    bits = not isinstance(registry.core(search), GA) and registry.algorithm(search).schedule.bits
    return min(wanted, 1 << bits) if bits else wanted


@Operation
def evolve(
    genome: ArcGenome, search: Search, seed: int, watch: Watch | None
) -> tuple[Best, Course]:
    algorithm = _algorithm(search)
    run = loop.run(algorithm, genome, algorithm.island_keys(genome.keys(seed)), watch=watch)
    return run.best, run.course


@evolve.numba
def _(genome: ArcGenome, search: Search, seed: int, watch: Watch | None) -> tuple[Best, Course]:
    is_plain = isinstance(search, GA) and not search.tolerance and genome.start is None
    if watch or genome.extra or not (is_plain and genome.has_choice().all()):
        return evolve.definition(genome, search, seed, watch)
    words, plan = genome.words, _algorithm(search).plan
    given = words.traits, words.lengths, fold(genome.keys(seed), 0), genome.wheel
    rules, alleles, arrays = (
        tuple(tensor.contiguous().numpy() for tensor in part)
        for part in (words.rules, genome.alleles, given)
    )
    found = kernels.evolve(plan, Rules(*rules), Alleles(*alleles), arrays, genome.runtime.threads)
    genes, evaluations, history = map(torch.from_numpy, found)
    generations = torch.full_like(evaluations, plan.generations)
    return Best(genes, history[:, -1]), Course(generations, evaluations, history)
