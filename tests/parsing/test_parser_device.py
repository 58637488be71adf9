"""The parser's torch definition on the simulated GPU."""

from dataclasses import replace

import pytest
import torch
from forest import treebank
from parser_fixtures import KINDS, TINY, sentences, small, trees

from evotorch_nlp import GA, Exact, Islands, Parser, solve, storage
from evotorch_nlp.parsing import batches, training
from evotorch_nlp.parsing.rules import guide
from evotorch_nlp.runtime.choice import LEAST_TOKENS, Runtime

SEARCHES = {
    "guided": lambda n: Islands(GA(8, n, mutation=0.5), 2, 2, rule="fitness"),
    "papers": lambda n: Islands(GA(8, n, mutation=0.5, shortcuts=False), 2, 2),
}


@pytest.fixture(params=KINDS)
def kind(request):
    """Training comes before the simulation, which is slow."""
    small(request.param)
    return request.param


def load(kind, device="cuda", backend="torch"):
    return Parser._open(small(kind)._pack(), kind, device, backend)


def short(kind):
    return [sentence[:4] for sentence in sentences(kind)]


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_generation_neither_waits_nor_uploads(kind, gpu, search):
    parser, given = load(kind), short(kind)
    waits = gpu.waits_of(trees, parser, given, search(0))
    launches, uploads = gpu.launches, gpu.uploads
    gpu.reset()
    found = trees(parser, given, search(2))
    assert (gpu.waits, gpu.uploads) == (waits, uploads)
    assert gpu.launches > launches
    assert found == trees(small(kind), given, search(2))


def test_a_batch_goes_up_as_ids_and_comes_back_as_one_tensor(kind, gpu):
    parser, given = load(kind), short(kind)
    assert len(gpu.waits_of(trees, parser, given, Exact())) == 1
    assert gpu.downloads in ([len(given) * 7], [len(given) * 14])  # One or two bytes a gene
    assert all(is_pinned for _, is_pinned in gpu.uploads)
    assert sum(size for size, _ in gpu.uploads) < 100 * sum(map(len, given))


def test_records_and_fitness_are_those_of_the_cpu(kind, gpu):
    def calls(parser):
        searches = Exact(), GA(12, 1, shortcuts=False)
        found = [parser.evolve(short(kind)[1:4], search, nbest=2) for search in searches]
        return found, parser.fitness([found[0][0].best])

    assert calls(load(kind)) == calls(small(kind))


def test_a_problem_and_a_steered_search_are_those_of_the_cpu(kind, gpu):
    def calls(parser):
        problem = parser.problem(short(kind)[1:4])
        genes = problem.sample(2)
        genes = problem.mutate(problem.crossover(genes, genes.flip(1)), 0.5)
        assert genes.device == problem.sizes.device == parser.device
        start = problem.decode(genes[:, 0])
        result = solve(problem, GA(2, 0), start=problem.encode(start), callback=lambda _: False)
        steering = {"extra_fitness": lambda p: 50.0 * ~p.has("VP"), "start": start}
        records = parser.evolve(short(kind)[1:4], GA(2, 1), nbest=2, **steering)
        return problem.evaluate(genes).tolist(), result.genes.tolist(), records

    assert calls(load(kind)) == calls(small(kind))


def test_memory_that_runs_out_halves_the_batch(kind, gpu):
    parser, given, search = load(kind), short(kind) * 8, GA(4, 0)
    gpu.waits_of(trees, parser, given, search)
    gpu.largest = gpu.peak - 1
    assert trees(parser, given, search) == trees(small(kind), given, search)
    assert gpu.failures
    gpu.largest = 16
    with pytest.raises(MemoryError, match="even for one sentence"):
        trees(parser, given, search)


def test_batches_follow_the_free_memory(gpu):
    def count(free):
        gpu.free, lengths = free, dict.fromkeys(range(2000), 20)
        grammar, runtime = small("grammar")._model.grammar, Runtime.choose("cuda")
        return len(list(batches.alike(lengths, GA(), grammar, runtime)))

    assert count(1 << 26) > 3 * count(1 << 29) > 9 * count(1 << 33)


def test_auto_gives_the_device_only_large_jobs_of_a_learned_model(kind, gpu, started):
    parser, one = load(kind, "auto"), short(kind)[-1]
    expected = trees(parser, [one], Exact())
    assert (parser.device.type, gpu.launches, gpu.uploads) == ("cuda", 0, [])
    copies, gpu.free = LEAST_TOKENS // len(one) + 1, 1 << 34
    assert trees(parser, [one] * copies, Exact()) == expected * copies
    assert bool(gpu.launches) == (kind == "learned")


@pytest.mark.parametrize("fitness", ["pcfg", "learned"])
def test_training_runs_on_the_device_and_its_model_loads_anywhere(
    gpu, deterministic, fitness, monkeypatch
):
    def train(steps):
        monkeypatch.setattr(guide, "_LEAST_STEPS", steps)
        gpu.reset()
        golds, recipe = treebank(5), replace(TINY, least_steps=steps)
        runtime = Runtime.choose("cuda", "torch")
        stored = training.train(golds, fitness, None, 0, "en-xpos", runtime, False, recipe)
        return storage.pack("parser", *stored), gpu.launches, len(gpu.waits)

    # A build of torch with cuDNN would hand it tensors that are really on the CPU.
    monkeypatch.setattr(torch.backends.cudnn, "is_acceptable", lambda tensor: False)
    train(3)
    (_, few, waits), (data, many, as_many) = train(3), train(6)
    assert many > 1.3 * few and waits == as_many
    on_cpu, on_gpu = (Parser._open(data, fitness, device, "torch") for device in ("cpu", "cuda"))
    assert on_gpu.device == torch.device("cuda:0")
    assert trees(on_cpu, short(fitness), Exact()) == trees(on_gpu, short(fitness), Exact())
