"""The genetic algorithm for trees that break a rule, one sentence at a time."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import Array, helper, kernel, spread
from ..keys import CROSS, MUTATE, below, chance, fold, random, spin, stream
from .rules import Rules, mark_faults

PENALTY = 256 << 16
"""The score that a word costs if it breaks a rule: more than any better arc would gain."""
MOVES = 4
"""The most words that one mutation changes."""
OWN_WEIGHT = 3
"""A word that breaks a rule is moved so many times as often as its head."""


class Alleles(NamedTuple):
    """Each word's M alleles, as arrays or as tensors of int64. Allele 0 is the exact tree's."""

    heads: Any
    """[B, L, M]"""
    relations: Any
    scores: Any
    sizes: Any
    """[B, L]: how many of the M there are."""


class TreePlan(NamedTuple):
    population: int
    generations: int
    crossover: int
    mutation: int


class _Sentence(NamedTuple):
    alleles: Alleles
    """Without the axis B."""
    traits: Array
    length: int


class _Space(NamedTuple):
    genes: Array
    """[P + 2, L]: the individuals, then the child, then the generation's best."""
    fitness: Array
    heads: Array
    names: Array
    work: Array
    marks: Array


@helper
def _judge(rules: Rules, one: _Sentence, child: Array, space: _Space) -> int:
    for word in range(one.length):
        space.heads[word] = one.alleles.heads[word, child[word]]
        space.names[word] = one.alleles.relations[word, child[word]]
    tree = space.heads, space.names, space.work, space.marks
    return mark_faults(rules, one.traits, one.length, *tree)


@helper
def _fitness(one: _Sentence, child: Array, faults: int) -> int:
    total = -PENALTY * faults
    for word in range(one.length):
        total += one.alleles.scores[word, child[word]]
    return total


@helper
def _move(
    plan: TreePlan, one: _Sentence, wheel: Array, key: int, faults: int, child: Array, space: _Space
) -> None:
    """Draw again the allele of a word at fault, or else of one that has left the exact tree."""
    weights, length, total = space.work, one.length, 0
    for word in range(length):
        weights[word] = OWN_WEIGHT * space.marks[word] if faults else child[word] > 0
    for word in range(length if faults else 0):
        if space.marks[word] and space.heads[word]:
            weights[space.heads[word] - 1] += 1
    for word in range(length):
        total += weights[word]
        weights[word] = total
    if not total or chance(random(key, 0), plan.mutation):
        word = below(random(key, 1), length)
    else:
        word = spin(weights, length, random(key, 1))
    size = one.alleles.sizes[word]
    allele = spin(wheel, size, random(key, 2))
    child[word] = allele if allele != child[word] else (allele + 1) % size


@helper
def _breed(
    plan: TreePlan, rules: Rules, one: _Sentence, wheel: Array, key: int, turn: int, space: _Space
) -> int:
    """One generation. Returns the number of trees that it checked."""
    size, length, checked = plan.population, one.length, 0
    child, mate = space.genes[size], space.genes[size + 1]
    crossing, mutating = stream(key, turn, CROSS), stream(key, turn, MUTATE)
    for parent in range(turn == 0, size):
        own, bits, is_crossed = space.genes[parent], random(crossing, parent), False
        cut = below(bits >> 1, length) if chance(bits, plan.crossover) else -1
        for word in range(length):
            is_taken = cut >= 0 and (word < cut) == bool(bits & 1)
            child[word] = mate[word] if is_taken else own[word]
            is_crossed |= child[word] != own[word]
        faults, checked = _judge(rules, one, child, space), checked + 1
        for move in range(MOVES):
            if not faults and (move or is_crossed):
                break
            _move(plan, one, wheel, fold(fold(mutating, parent), move), faults, child, space)
            faults, checked = _judge(rules, one, child, space), checked + 1
        fitness = _fitness(one, child, faults)
        if faults >= 0 and fitness > space.fitness[parent]:
            space.fitness[parent] = fitness
            for word in range(length):
                own[word] = child[word]
    return checked


@kernel
def _evolve(
    plan: TreePlan,
    rules: Rules,
    alleles: Alleles,
    given: tuple[Array, Array, Array, Array],
    first: int,
    last: int,
    space: _Space,
    found: tuple[Array, Array, Array],
) -> None:
    (traits, lengths, keys, wheel), (answers, evaluations, history) = given, found
    for row in range(first, last):
        own = alleles.heads[row], alleles.relations[row], alleles.scores[row], alleles.sizes[row]
        one, mate = (
            _Sentence(Alleles(own[0], own[1], own[2], own[3]), traits[row], lengths[row]),
            space.genes[-1],
        )
        space.genes[:] = 0
        space.fitness[:] = _fitness(one, mate, _judge(rules, one, mate, space))
        evaluations[row] = 1
        for turn in range(plan.generations + 1):
            evaluations[row] += _breed(plan, rules, one, wheel, keys[row], turn, space)
            best = 0
            for other in range(plan.population):
                best = other if space.fitness[other] > space.fitness[best] else best
            for word in range(one.length):
                answers[row, word] = mate[word] = space.genes[best, word]
            history[row, turn] = space.fitness[best]


def evolve(
    plan: TreePlan, rules: Rules, alleles: Alleles, given: tuple[Array, ...], threads: int
) -> tuple[Array, Array, Array]:
    """The best genes `[B, L]`, the trees checked `[B]`, and each generation's best fitness.

    `given` has the traits, the lengths, the random keys, and the running weights of the alleles.
    """
    count, length = alleles.sizes.shape
    shapes = (count, length), (count,), (count, plan.generations + 1)
    answers, evaluations, history = (np.zeros(shape, np.int64) for shape in shapes)

    def work(first: int, last: int) -> None:
        genes, rows = np.empty((plan.population + 2, length), "i8"), np.empty((3, length + 1), "i8")
        fitness, marks = np.empty(plan.population, "i8"), np.empty(length, np.bool_)
        space = _Space(genes, fitness, rows[0], rows[1], rows[2], marks)
        _evolve(plan, rules, alleles, given, first, last, space, (answers, evaluations, history))

    spread(work, count, 20, threads)
    return answers, evaluations, history
