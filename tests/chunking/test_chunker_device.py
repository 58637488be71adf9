"""The chunker's torch definition on the simulated GPU."""

import pytest
from phrases import chunked, pairs, small

from evotorch_nlp import NSGA2, SPEA2, Chunker, Exact, WeightedSum

GIVEN = [*pairs(chunked(6, 3, longest=9)), []]


@pytest.fixture(params=["learned", "bigram"])
def kind(request):
    """Training comes before the simulation, which is slow."""
    small(request.param)
    return request.param


@pytest.mark.parametrize("search", [NSGA2, SPEA2, WeightedSum])
def test_a_generation_neither_waits_nor_uploads(kind, gpu, search):
    chunker, longer = small(kind, "torch", "cuda"), search(5, 3, shortcuts=False)
    waits = gpu.waits_of(chunker.chunk_sents, GIVEN, search(5, 1, shortcuts=False))
    launches, uploads = gpu.launches, gpu.uploads
    gpu.reset()
    found = chunker.chunk_sents(GIVEN, longer)
    assert (gpu.waits, gpu.uploads) == (waits, uploads)
    assert gpu.launches > launches
    assert found == small(kind).chunk_sents(GIVEN, longer)


def test_records_and_fitness_are_those_of_the_cpu(kind, gpu):
    def calls(chunker):
        found = [chunker.evolve(GIVEN, search, nbest=2) for search in (Exact(), NSGA2(4, 1))]
        return found, chunker.fitness([record.best for record in found[0]])

    assert calls(small(kind, "torch", "cuda")) == calls(small(kind))


def test_memory_that_runs_out_halves_the_batch(kind, gpu):
    chunker, given, search = small(kind, "torch", "cuda"), GIVEN * 8, NSGA2(4, 1, shortcuts=False)
    gpu.waits_of(chunker.chunk_sents, given, search)
    gpu.largest = gpu.peak - 1
    assert chunker.chunk_sents(given, search) == small(kind).chunk_sents(given, search)
    assert gpu.failures


def test_a_model_counted_on_the_device_is_that_of_the_cpu(gpu, deterministic):
    sentences = chunked(30, 1)
    on_device = Chunker.train(sentences, "counts", device="cuda", backend="torch")
    assert gpu.launches
    assert on_device._pack() == Chunker.train(sentences, "counts", device="cpu")._pack()
