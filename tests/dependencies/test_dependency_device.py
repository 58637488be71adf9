"""The dependency parser on the simulated GPU."""

import pytest
from arcs import graphs, jumbled, small

from evotorch_nlp import GA, DependencyParser, solve

TEXT = [*jumbled(12, 6), []]


@pytest.fixture
def data():
    """Training comes before the simulation, which is slow."""
    return small()._pack()


@pytest.mark.parametrize("device", ["gpu", "mps"])
def test_the_torch_backend_gives_what_the_cpu_gives(data, request, device):
    def calls(parser):
        found = [graphs(parser, TEXT), parser.evolve(TEXT[:4], nbest=2)]
        if device == "mps":  # It has no 64-bit floats for a fitness.
            return found
        problem = parser.problem(TEXT[:4])
        genes = problem.mutate(problem.sample(2), 0.5)
        assert genes.device == parser.device
        result = solve(problem, GA(2, 0), start=genes[:, 0], callback=lambda _: False)
        steered = parser.evolve(TEXT[:4], GA(2, 1), extra_fitness=lambda p: 9.0 * p.heads[..., 0])
        return found, problem.evaluate(genes).tolist(), result.genes.tolist(), steered

    expected = calls(small())
    request.getfixturevalue(device)
    name = {"gpu": "cuda", "mps": "mps"}[device]
    assert calls(DependencyParser._open(data, "copy", name, "torch")) == expected


@pytest.mark.usefixtures("trusted")
def test_a_batch_takes_at_most_150_launches_however_large_it_is(data, gpu):
    parser, launches = DependencyParser._open(data, "copy", "cuda", "auto"), []
    assert any(record.generations for record in small().evolve(TEXT))
    for text in TEXT, TEXT, TEXT * 3:
        gpu.reset()
        assert graphs(parser, text) == graphs(small(), text)
        launches.append(gpu.launches)
    assert {"parts_kernel", "sweep_kernel"} <= set(gpu.kernels)
    assert launches[1] == launches[2] <= 150
