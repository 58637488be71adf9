"""The torch definitions need no 64-bit floats, and nothing that is not deterministic."""

import pytest
import torch
from parser_fixtures import KINDS, sentences, trees
from parser_fixtures import small as parser_of
from phrases import chunked, pairs
from phrases import small as chunker_of

from evotorch_nlp import CHC, GA, NSGA2, SPEA2, Annealing, Exact, Islands, Problem, Tagger
from evotorch_nlp.evolve import pareto_rank
from evotorch_nlp.runtime import choice
from samples import corpus, words

TEXT = [*words(corpus(5, seed=2)), ["unseen", "kor"]]
TAGGED = pairs(chunked(4, 3, longest=7))


@pytest.fixture
def models(english, trained):
    """Training comes before the simulation, which is slow."""
    found = {"english": english, "counts": trained("counts")}
    found |= {f"{kind} chunker": chunker_of(kind) for kind in ("learned", "sum")}
    return found | {kind: parser_of(kind) for kind in KINDS}


@pytest.fixture(params=["cuda", "mps"])
def device(request, models):
    return request.getfixturevalue("gpu" if request.param == "cuda" else "mps")


def same_on(device, model, calls):
    placed = type(model)._open(model._pack(), "copy", device.device.type, "torch")
    device.reset()
    assert calls(placed) == calls(model)
    assert device.launches and placed.device == device.device


@pytest.mark.parametrize("name", ["english", "counts"])
def test_the_tagger(models, device, deterministic, name):
    def calls(tagger):
        searches = GA(4, 1), CHC(4, generations=1, shortcuts=False), Exact()
        searches += (Islands(Annealing(steps=2, shortcuts=False), 2, 1),)
        costs, seen = torch.arange(len(tagger.tagset), device=tagger.device) * -9.0, []
        steering = {"extra_fitness": lambda p: costs[p.tags].sum(2)}
        steering["callback"] = lambda p: seen.append(p.fitness.tolist())
        problem = tagger.problem(TEXT)
        return (
            [tagger.tag_sents(TEXT, search) for search in searches],
            tagger.tag_sents(TEXT[:2], GA(4, 1), **steering),
            tagger.fitness([record.best for record in tagger.evolve(TEXT, GA(4, 1), nbest=2)]),
            problem.evaluate(problem.mutate(problem.sample(2), 0.5)).tolist(),
            seen,
        )

    same_on(device, models[name], calls)


@pytest.mark.parametrize("kind", ["learned", "sum"])
def test_the_chunker(models, device, deterministic, kind):
    def calls(chunker):
        searches = NSGA2(3, 1), NSGA2(3, 1, shortcuts=False), SPEA2(3, 1, shortcuts=False), Exact()
        return (
            [chunker.chunk_sents(TAGGED, search) for search in searches],
            chunker.chunk_sents(
                TAGGED[:2], NSGA2(3, 1), extra_fitness=lambda p: -9.0 * p.tags.sum(2)
            ),
            chunker.fitness([record.best for record in chunker.evolve(TAGGED, NSGA2(3, 1))]),
        )

    same_on(device, models[f"{kind} chunker"], calls)


@pytest.mark.parametrize("kind", KINDS)
def test_the_parser(models, device, deterministic, kind):
    def calls(parser):
        given = [sentence[:3] for sentence in sentences(kind)[1:4]]
        steered = parser.parse_sents(given, GA(2, 0), extra_fitness=lambda p: 50.0 * ~p.has("VP"))
        return (
            [trees(parser, given, search) for search in (GA(2, 1), GA(4, 1, shortcuts=False))],
            list(map(list, steered)),
            parser.evolve(given, Exact()),
        )

    same_on(device, models[kind], calls)


def test_on_mps_training_runs_on_the_cpu(mps):
    tagger = Tagger.train(corpus(4, seed=1), "counts", device="mps")
    assert (tagger.device, tagger.backend) == (mps.device, "torch")
    assert tagger._pack() == Tagger.train(corpus(4, seed=1), "counts", device="cpu")._pack()
    assert Tagger.load().device.type == "cpu"


def test_mps_tensors_are_refused_where_results_are_float64(mps):
    ones = torch.ones(1, 2, 2, dtype=torch.int64, device="mps")
    for call in (
        lambda: pareto_rank(ones),
        lambda: Problem(ones[0], lambda genes, _: genes.sum(2)),
    ):
        with pytest.raises(ValueError, match=r"no 64-bit floats: move it with \.cpu\(\)"):
            call()


def test_a_device_that_is_not_exact_is_refused(mps, monkeypatch):
    real = choice._arithmetic
    monkeypatch.setattr(choice, "_arithmetic", lambda x: real(x if x.is_cpu else x.int().long()))
    with pytest.raises(ValueError, match=r"not exact at multiplication.*use device 'cpu'"):
        Tagger.load(device="mps")


@pytest.mark.skipif(torch.backends.mps.is_available(), reason="there is an MPS device")
def test_without_mps_the_remedy_is_named():
    with pytest.raises(ValueError, match="needs a Mac"):
        Tagger.load(device="mps")
