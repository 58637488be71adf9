"""The exact trees, the default search and plain hill climbing, judged by UD's validator."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np
import torch

from evotorch_nlp import DependencyParser
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.corpus.treebank import Arc, Row, read_parsed
from evotorch_nlp.dependencies.core import analysed_rows
from evotorch_nlp.dependencies.evolution import evolve
from evotorch_nlp.dependencies.genome import ArcGenome
from evotorch_nlp.dependencies.searching import PLAIN_ALLELES, genome_of
from evotorch_nlp.dependencies.space import ArcSpace
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp_kernels.cpu.dependencies.evolution import PENALTY
from evotorch_nlp_kernels.cpu.dependencies.rules import Rules, mark_faults
from lib.bench import Bench

CLIMBS = 1, 2


@numba.njit
def _climb(rules: Rules, traits: Any, alleles: Any, sizes: Any, genes: Any) -> int:
    """Make the best change of one gene until none gains, and return the fitness."""
    (heads, names, scores), length = alleles, len(genes)
    above, own, work = np.empty((3, length + 1), np.int64)
    marks, total = np.empty(length, np.bool_), 0
    for i in range(length):
        above[i], own[i], total = (
            heads[i, genes[i]],
            names[i, genes[i]],
            total + scores[i, genes[i]],
        )
    faults = mark_faults(rules, traits, length, above, own, work, marks)
    best = total - PENALTY * faults if faults >= 0 else -(1 << 60)
    while faults >= 0:
        word = chosen = -1
        for i in range(length):
            for allele in range(sizes[i]):
                bound = total - scores[i, genes[i]] + scores[i, allele]
                if bound > best and allele != genes[i]:
                    above[i], own[i] = heads[i, allele], names[i, allele]
                    count = mark_faults(rules, traits, length, above, own, work, marks)
                    if count >= 0 and bound - PENALTY * count > best:
                        word, chosen, best = i, allele, bound - PENALTY * count
            above[i], own[i] = heads[i, genes[i]], names[i, genes[i]]
        if word < 0:
            break
        total += scores[word, chosen] - scores[word, genes[word]]
        genes[word], above[word], own[word] = chosen, heads[word, chosen], names[word, chosen]
    return best


@numba.njit
def _climbs(rules: Rules, traits: Any, lengths: Any, alleles: Any, count: int) -> Any:
    """The first climb starts from the exact tree, and each other with one gene of it redrawn."""
    np.random.seed(0)
    heads, names, scores, sizes = alleles
    found = np.zeros(sizes.shape, np.int64)
    for row, length in enumerate(lengths):
        best, own = -(1 << 61), (heads[row], names[row], scores[row])
        for climb in range(count):
            genes, word = np.zeros(length, np.int64), np.random.randint(length)
            genes[word] = np.random.randint(sizes[row, word]) if climb else 0
            fitness = _climb(rules, traits[row], own, sizes[row], genes)
            if fitness > best:
                best, found[row, :length] = fitness, genes
    return found


def climbed(genome: ArcGenome, count: int) -> torch.Tensor:
    words, alleles = genome.words, tuple(x.contiguous().numpy() for x in genome.alleles)
    rules = Rules(*(table.numpy() for table in words.rules))
    return torch.from_numpy(
        _climbs(rules, words.traits.numpy(), words.lengths.numpy(), alleles, count)
    )


def is_valid(validator: Any, rows: list[Row], arcs: list[Arc]) -> bool:
    lines = ["# sent_id = 1", f"# text = {' '.join(row.form for row in rows)}"]
    for place, (row, (head, name)) in enumerate(zip(rows, arcs, strict=True), 1):
        lines.append("\t".join([str(place), *row, str(head), name, "_", "_"]))
    return bool(validator.validate_file_handle(io.StringIO("\n".join(lines) + "\n\n")).passed())


def valid_trees(bench: Bench) -> None:
    """Valid dependency trees by each search, from gold words and on one thread.

    The times leave out the network and the exact trees.
    """
    from udtools import Validator

    name, gold = bench.model("en"), read_parsed(bench.path("ewt/test.conllu"))
    parser, validator = DependencyParser.load(name, "cpu"), Validator("ud", 3, output=None)
    call, table = parser._whole_call([row.form for row in one.rows] for one in gold)
    space, names = ArcSpace(call.model, table, call.runtime), parser.relations
    analyses = list(analysed_rows(table, parser.analyser))
    rows = space.faults(space.exact).any(1).nonzero()[:, 0]
    genome = genome_of(space, rows, call.search, call.runtime, PLAIN_ALLELES)

    def judge(genes: torch.Tensor) -> dict[str, float]:
        changed = genome.heads(genes), genome.relations(genes)
        heads, ids = (
            x.index_copy(0, rows, y).tolist() for x, y in zip(space.exact, changed, strict=True)
        )
        valid = right = 0
        for one, cells, above, relations in zip(gold, analyses, heads, ids, strict=True):
            arcs = [Arc(above[i], names[relations[i]]) for i in range(len(cells))]
            valid += is_valid(validator, cells, arcs)
            for pair in zip(arcs, one.arcs or (), strict=True):
                right += len({(arc.head, arc.deprel.partition(":")[0]) for arc in pair}) == 1
        nats = float(genome.score(genes[:, None, None]).fitness.double().mean()) / NAT
        return {
            "Valid": 100 * valid / len(gold),
            "LAS": 100 * right / table.tokens,
            "Fitness": nats,
        }

    runs: dict[str, Callable[[], Any]] = {
        "The default": lambda: evolve(genome, call.search, 0, None)[0].genes,
        **{f"Hill climbing, {n} start(s)": partial(climbed, genome, n) for n in CLIMBS},
        "Exact()": lambda: torch.zeros_like(genome.sizes),
    }
    cases = [Case.of(x, run, len(rows), judge=judge, model=name) for x, run in runs.items()]
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    cases[0] = replace(cases[0], search=call.search)
    bench.timed(f"Those of {len(gold):,} that break a rule", "sentences", cases)
    torch.set_num_threads(threads)
