"""Seeded data for tests: a made-up language, and random problems for the engine."""

import itertools
import random

import torch

from evotorch_nlp.evolve.chain.contexts import ContextTable, count_contexts
from evotorch_nlp.evolve.chain.fitness import ContextFitness, PairFitness
from evotorch_nlp.evolve.chain.lattice import Lattice, keyed
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.runtime.choice import Runtime

TORCH, NUMBA = Runtime.choose("cpu", "torch"), Runtime.choose("cpu", "numba")

WORDS = {
    "D": ["ta", "un", "so"],
    "A": ["rini", "malo", "veni", "kor"],
    "N": ["malo", "dunk", "pesk", "kor", "lumé", "brask"],
    "V": ["dunk", "kor", "sitat", "morat", "pesk"],
    "P": ["so", "ab", "veni"],
}
FOLLOWERS = {None: "DDDN", "D": "NNNA", "A": "NNNA", "N": "VVVPN", "V": "DDPN", "P": "DDN"}


def corpus(count, seed, longest=12):
    """Sentences in which most words have two or three tags."""
    rng = random.Random(seed)
    sentences = []
    for _ in range(count):
        tag, sentence = None, []
        for _ in range(rng.randint(1, longest)):
            tag = rng.choice(FOLLOWERS[tag])
            sentence.append((rng.choice(WORDS[tag]), tag))
        sentences.append(sentence)
    return sentences


def words(sentences):
    return [[word for word, _ in sentence] for sentence in sentences]


def tags(sentence):
    return [tag for _, tag in sentence]


def accuracy(found, gold):
    pairs = list(zip(itertools.chain(*found), itertools.chain(*gold), strict=True))
    return sum(a == b for a, b in pairs) / len(pairs)


def problem(context, lengths, seed, alphabet=6, most=4, coarse=False):
    """A random fitness, lattice and spans. `context` is (left, right), or None for pair tables.

    Coarse scores take few values, so that many genomes tie.
    """
    rng = random.Random(seed)
    gap = 2 if context is None else max(1, sum(context))

    def score():
        return rng.randint(-1, 0) * NAT if coarse else rng.randint(-3 * NAT, 0)

    genes, starts = [None] * gap, []
    for length in lengths:
        starts.append(len(genes))
        sizes = [rng.choice([1, rng.randint(1, most)]) for _ in range(length)]
        genes += [rng.sample(range(alphabet), size) for size in sizes] + [None] * gap

    def table(cell, blank):
        rows = [[blank] if gene is None else list(map(cell, gene)) for gene in genes]
        return torch.tensor([row + [0] * (most - len(row)) for row in rows], dtype=torch.int32)

    lattice = Lattice(
        table(int, alphabet),
        table(lambda _: score(), 0),
        table(lambda _: rng.randint(1, 9), 0),
        torch.tensor([1 if gene is None else len(gene) for gene in genes], dtype=torch.int32),
    )
    if context is None:
        cells = [score() for _ in range(2 * (alphabet + 1) ** 2)]
        fitness = PairFitness(torch.tensor(cells, dtype=torch.int32).view(2, alphabet + 1, -1))
    else:
        chain = [alphabet] * gap
        for _ in range(60):
            chain += rng.choices(range(alphabet), k=rng.randint(1, 9)) + [alphabet] * gap
        counts = count_contexts(torch.tensor(chain), alphabet, *context, rare_cut=False)
        rivals = [gene or [alphabet] for gene in genes]
        rivals = [row + [alphabet + 1] * (most + 1 - len(row)) for row in rivals]
        fitness = ContextFitness(
            ContextTable(counts, alphabet, *context),
            torch.tensor(rivals, dtype=torch.int32),
            torch.arange(len(genes), dtype=torch.int32),
            TORCH,
        )
    salts = torch.tensor([rng.getrandbits(60) for _ in genes])
    return fitness, lattice, keyed(salts, torch.tensor(starts), torch.tensor(lengths), seed, TORCH)
