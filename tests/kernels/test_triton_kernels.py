"""The engine's Triton kernels equal their definitions, on a GPU or else in the interpreter."""

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Islands
from evotorch_nlp.evolve import crowding_distance, pareto_rank
from evotorch_nlp.evolve.chain import bucket, contexts, lattice
from evotorch_nlp.evolve.chain.bucket import Bucket, ChainSpace
from evotorch_nlp.evolve.chain.contexts import ContextTable
from evotorch_nlp.evolve.chain.fitness import ContextFitness, PairFitness
from evotorch_nlp.evolve.chain.lattice import Spans
from evotorch_nlp.evolve.chain.solve import solve
from evotorch_nlp.runtime.choice import Runtime
from samples import TORCH, problem

pytest.importorskip("triton")

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
LENGTHS = [1, 0, 2, 33, 3, 17, 1, 8]
SEARCHES = [
    GA(population=7, generations=4, crossover=0.9, mutation=0.2, shortcuts=False),
    GA(population=2, generations=3, crossover=1, mutation=1),
    GA(population=17, generations=5, coding="bin4", tolerance=2.5, shortcuts=False),
    GA(population=5, generations=0, coding="bin7", shortcuts=False),
    CHC(population=9, generations=5, shortcuts=False),
    CHC(population=3, coding="int", generations=9, restart=1, shortcuts=False),
    Annealing(steps=9, chain=2, cooling=0.7, shortcuts=False),
    Islands(GA(population=10, generations=3, shortcuts=False), count=2, every=1, migrants=2),
    Islands(GA(population=7, generations=2), count=3, every=1, topology="all", rule="fitness"),
]


def placed(fitness, genes, spans, runtime):
    device = runtime.device
    if isinstance(fitness, PairFitness):
        fitness = PairFitness(fitness.tables.to(device))
    else:
        table = fitness.table
        tensors = {"edges": table.children.keys, "keys": table.counts.keys}
        tensors |= {"counts": table.counts.values}
        tensors = {name: tensor.to(device) for name, tensor in tensors.items()}
        table = ContextTable(tensors, table.alphabet, table.left, table.right)
        rivals, entries = fitness.rivals.to(device), fitness.entries.to(device)
        fitness = ContextFitness(table, rivals, entries, runtime)
    spans = Spans(*(column.to(device) for column in spans))
    return ChainSpace(fitness, genes.to(device), spans, runtime)


def solved(search, case, runtime):
    found = solve(search, placed(*case, runtime), True)
    return [x.tolist() for x in (found.symbols, *found.evolved, *found.enumerated, *found.course)]


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
@pytest.mark.parametrize("context", [None, (1, 1)])
def test_the_evolution_loop_equals_its_definition(search, context, launched):
    case = problem(context, LENGTHS, seed=3, coarse=context is None)
    assert solved(search, case, Runtime.choose(DEVICE, "triton")) == solved(search, case, TORCH)
    assert "evolution_kernel" in launched


@pytest.mark.parametrize(
    "search", [SEARCHES[1], SEARCHES[0], CHC(4, generations=2, shortcuts=False)], ids=repr
)
def test_the_tile_changes_nothing(search, small_tiles):
    case = problem(None, [19, 2, 9], seed=4)
    assert solved(search, case, Runtime.choose(DEVICE, "triton")) == solved(search, case, TORCH)


@pytest.mark.parametrize("context", [None, (0, 1), (2, 1)])
def test_enumeration_equals_its_definition(context, launched):
    case, search = problem(context, [1, 9, 0, 4, 7, 2], seed=5, coarse=True), GA(population=100)
    assert solved(search, case, Runtime.choose(DEVICE, "triton")) == solved(search, case, TORCH)
    assert "enumeration_kernel" in launched


@pytest.mark.parametrize("dense_cells", [20, 1 << 20])
@pytest.mark.parametrize("context", [(0, 0), (1, 0), (0, 1), (2, 2), (3, 3)])
def test_context_lookup_equals_its_definition(context, dense_cells, launched, monkeypatch):
    monkeypatch.setattr(contexts, "DENSE_CELLS", dense_cells)
    case, runtime = problem(context, [1, 33, 5], seed=6), Runtime.choose(DEVICE, "triton")
    genes = torch.randint(4, (3, 7, 33), generator=torch.Generator().manual_seed(0))
    found = Bucket(placed(*case, runtime)).score(genes.to(DEVICE))
    assert [x.tolist() for x in found] == [
        x.tolist() for x in Bucket(ChainSpace(*case, TORCH)).score(genes)
    ]
    assert set(launched) == {"context_kernel"}


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 2), (5, 17, 3), (2, 33, 2), (67, 5, 4)])
@pytest.mark.parametrize("kind", ["ties", "floats", "small tiles"])
def test_sorting_and_crowding_equal_their_definitions(shape, kind, launched, request):
    generator = torch.Generator().manual_seed(sum(shape))
    objectives = torch.randint(-2, 3, shape, generator=generator)
    if kind == "floats":
        objectives = torch.randn(shape, generator=generator)
    elif kind == "small tiles":
        request.getfixturevalue("small_tiles")
    rank = pareto_rank(objectives.to(DEVICE), backend="triton")
    assert rank.tolist() == pareto_rank(objectives, backend="torch").tolist()
    distance = crowding_distance(objectives.to(DEVICE), rank, backend="triton")
    assert distance.tolist() == crowding_distance(objectives, rank.cpu(), backend="torch").tolist()
    assert set(launched) == {"sorting_kernel", "crowding_kernel"}


def test_spans_that_need_too_much_memory_go_a_bucket_at_a_time(launched, monkeypatch):
    monkeypatch.setattr(bucket, "MOST_WORK_CELLS", 0)
    monkeypatch.setattr(lattice, "BUDGET", 200)
    case, search = problem(None, LENGTHS, seed=3), SEARCHES[4]
    assert solved(search, case, Runtime.choose(DEVICE, "triton")) == solved(search, case, TORCH)
    assert launched.count("evolution_kernel") > 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (33, 65, 70), (5, 700, 3)])
def test_products_are_exact_to_the_ends_of_their_range(shape):
    from evotorch_nlp_kernels.cuda.products import Layer, dense

    (rows, inputs, outputs), generator = shape, torch.Generator().manual_seed(0)
    values = torch.tensor([-8191, -4095, -129, -128, -1, 0, 127, 128, 255, 4095, 8191]).short()
    left, right = (
        values[torch.randint(len(values), size, generator=generator)]
        for size in ((rows, inputs), (inputs, outputs))
    )
    layer = Layer(right.to(DEVICE), torch.zeros(outputs, dtype=torch.int32, device=DEVICE))
    assert dense(layer, left.to(DEVICE)).tolist() == (left.long() @ right.long()).int().tolist()
