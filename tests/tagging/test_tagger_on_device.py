"""The tagger's torch definition on the simulated GPU."""

import pickle
import threading

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Tagger, task
from evotorch_nlp.runtime.choice import LEAST_TOKENS
from evotorch_nlp.table.lists import groups
from samples import corpus, words

GOLD = corpus(12, seed=2)
SENTENCES = [*words(GOLD), [], ["unseen", "kor"]]
SEARCHES = {
    "ga": lambda n: GA(generations=n, shortcuts=False),
    "chc": lambda n: CHC(generations=n, shortcuts=False),
    "annealing": lambda n: Annealing(steps=n, shortcuts=False),
    "islands": lambda n: Islands(GA(generations=n, shortcuts=False), every=2, rule="fitness"),
}


@pytest.fixture
def load(trained, fitness_name, tmp_path):
    """`load(device)` opens one small model. Training comes before the simulation, which is slow."""
    trained(fitness_name).save(tmp_path / "model")
    return lambda device, backend="torch": Tagger.load(tmp_path / "model", device, backend)


@pytest.mark.parametrize(
    ("fitness_name", "name"), [("learned", "ga"), *(("counts", name) for name in SEARCHES)]
)
def test_a_generation_never_waits_for_the_device(load, gpu, name):
    tagger, search = load("cuda"), SEARCHES[name]
    none, launches = gpu.waits_of(tagger.tag_sents, SENTENCES, search(0)), gpu.launches
    gpu.reset()
    found = tagger.tag_sents(SENTENCES, search(3))
    assert gpu.waits == none
    assert gpu.launches > launches + 300
    assert found == load("cpu").tag_sents(SENTENCES, search(3))


def test_every_call_gives_what_the_cpu_gives(load, gpu):
    def calls(tagger):
        allowed = [[{"N", "V"}] * len(sentence) for sentence in SENTENCES]
        brief = GA(generations=2, shortcuts=False)
        return (
            tagger.tag(SENTENCES[0]),
            tagger.tag_sents(SENTENCES, GA(generations=2), allowed=allowed),
            tagger.evolve(SENTENCES[:3], Exact(), nbest=2),
            tagger.evolve(SENTENCES[:3], brief, nbest=2, start=GOLD[:3], callback=lambda _: False),
            tagger.tag_sents(SENTENCES[:2], brief, extra_fitness=lambda p: -9.0 * p.tags.sum(2)),
            tagger.fitness(GOLD),
        )

    assert calls(load("cuda")) == calls(load("cpu"))


def test_memory_that_runs_out_halves_the_batch(load, gpu):
    tagger, search = load("cuda"), GA(generations=1, shortcuts=False)
    allowed = [[None, {"N"}] if len(sentence) == 2 else None for sentence in SENTENCES]
    gpu.waits_of(tagger.tag_sents, SENTENCES, search)
    expected = load("cpu").tag_sents(SENTENCES, search, allowed=allowed)
    gpu.largest = gpu.peak // 2 - 1
    assert tagger.tag_sents(iter(SENTENCES), search, allowed=iter(allowed)) == expected
    assert gpu.failures
    gpu.largest = 64
    with pytest.raises(MemoryError, match=r"even for one sentence.*'cpu'"):
        tagger.tag_sents(SENTENCES, search)


def test_halves_keep_their_sentence_numbers_and_starts(load, gpu):
    tagger, seen = load("cuda"), set()

    def watch(population):
        if len(population.sentence) > 3:
            raise torch.OutOfMemoryError
        seen.update(zip(population.sentence.tolist(), population.mask.sum(1).tolist(), strict=True))

    search = GA(generations=0, shortcuts=False)
    found = tagger.tag_sents(words(GOLD), search, callback=watch, start=map(iter, GOLD))
    assert seen == set(enumerate(map(len, GOLD)))
    assert found == load("cpu").tag_sents(words(GOLD), search, start=GOLD)


def test_the_next_batch_is_prepared_while_the_device_works(load, gpu, monkeypatch):
    tagger, solve, read_on = load("cuda"), Tagger._predict, threading.Event()
    monkeypatch.setattr(task, "MOST_TOKENS", 1)

    def source():
        yield from SENTENCES[:2]
        assert started.wait(100)
        read_on.set()
        yield SENTENCES[2]

    def slow(self, call, table):
        if table.lists("form") == SENTENCES[1:2]:
            started.set()
            assert read_on.wait(100)
        return solve(self, call, table)

    started, search = threading.Event(), GA(generations=1)
    expected = load("cpu").tag_sents(SENTENCES[:3], search)
    monkeypatch.setattr(Tagger, "_predict", slow)
    assert tagger.tag_sents(source(), search) == expected


def test_batches_follow_the_free_memory(load, gpu):
    def batches(free):
        gpu.free = free
        return len(list(groups(SENTENCES * 100, tagger._group_size(tagger._plain, False))))

    tagger = load("cuda")
    assert batches(1 << 19) > 3 * batches(1 << 21) > 3 * batches(1 << 30) == 3


def test_auto_keeps_a_small_job_on_the_cpu(load, gpu, started):
    tagger, search = load("auto"), GA(generations=0, shortcuts=False)
    assert tagger.device == torch.device("cuda:0")
    small = tagger.tag_sents(map(iter, SENTENCES), search)
    tagger.tag(SENTENCES[0]), tagger.evolve(SENTENCES[:1], search), tagger.fitness(GOLD)
    assert (gpu.launches, gpu.uploads) == (0, [])
    copies = LEAST_TOKENS // sum(map(len, SENTENCES)) + 1
    assert tagger.tag_sents(iter(SENTENCES * copies), search) == small * copies
    assert gpu.launches


def test_training_runs_on_the_device_and_its_model_loads_anywhere(
    gpu, deterministic, fitness_name, tmp_path
):
    tagger = Tagger.train(GOLD[:4], fitness_name, dev=GOLD[4:6], device="cuda", backend="torch")
    assert gpu.launches
    tagger.save(tmp_path / "model")
    expected = tagger.tag_sents(SENTENCES, Exact())
    assert Tagger.load(tmp_path / "model", "cpu").tag_sents(SENTENCES, Exact()) == expected
    assert pickle.loads(pickle.dumps(tagger)).device == tagger.device
