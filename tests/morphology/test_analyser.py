"""Scores by parts equal their definition on every backend, and every search takes them."""

import random

import pytest
import torch

from evotorch_nlp import CHC, GA, Annealing, Exact, Pipeline
from evotorch_nlp.evolve.chain.pruning import Pruning
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.batch import encode
from evotorch_nlp.scoring.samples import SENTENCES
from evotorch_nlp.scoring.window.context_scorer import ContextScorer
from evotorch_nlp.scoring.window.part_scorer import PartScorer, tag_pairs
from evotorch_nlp.scoring.window.scorer import GAP, quantise
from treebanks import conllu, trained_pipeline

CLASSES, PARTS = 5, 37


def random_parts(rng, tags, width):
    rows = [
        [rng.randrange(CLASSES), *rng.sample(range(CLASSES, PARTS), rng.randrange(width))]
        for _ in range(tags)
    ]
    return rows, torch.tensor([row + [-1] * (width - len(row)) for row in rows], dtype=torch.int32)


def random_network(keys):
    keys, generator = keys[keys != 0].unique(), torch.Generator().manual_seed(0)
    shapes = {"embeddings": (2 + len(keys), 8), "first": (5, 8, 64), "cases": (4, 64)}
    shapes |= {"second": (64, PARTS), "bias": (PARTS,)}
    return quantise(keys, {x: torch.randn(shapes[x], generator=generator) / 4 for x in shapes})


@pytest.mark.parametrize(("tags", "width"), [(1, 1), (7, 1), (70, 4), (200, 6)])
def test_the_kernel_equals_the_definition_and_that_equals_loops(tags, width):
    rows, parts = random_parts(random.Random(tags), tags, width)
    plain, fused = (encode(SENTENCES, GAP, Runtime.choose("cpu", x)) for x in ("torch", "numba"))
    scorer = PartScorer(random_network(plain.features.keys) | {"parts": parts})
    for own, found in zip(
        scorer.network.scores(plain).tolist(), scorer.scores(plain).tolist(), strict=True
    ):
        sums = [sum(own[part] for part in row[1:]) for row in rows]
        best = {row[0]: total for total, row in sorted(zip(sums, rows, strict=True))}
        assert found == [
            own[row[0]] + total - best[row[0]] for total, row in zip(sums, rows, strict=True)
        ]
    some = torch.arange(2 * tags).view(2, tags) % 3 == 0
    for masks in torch.ones(2, tags, dtype=torch.bool), some | ~some.any(1, keepdim=True):
        for margin in 0, 3 * NAT, 2**31 - 1:
            limits = (
                masks,
                plain.chain % 2,
                Pruning(min(4, tags), torch.full((tags, tags), margin).int()),
            )
            assert all(
                map(torch.equal, scorer.lattice(plain, *limits), scorer.lattice(fused, *limits))
            )


def test_a_pair_of_tags_sums_the_pairs_of_their_parts():
    rows, parts = random_parts(random.Random(0), 9, 4)
    pairs = torch.randint(
        -99, 99, (2, PARTS + 1, PARTS + 1), generator=torch.Generator().manual_seed(0)
    )
    rows = [*rows, [PARTS]]
    expected = [[[int(table[a][:, b].sum()) for b in rows] for a in rows] for table in pairs]
    assert tag_pairs(pairs, parts).tolist() == expected


def test_every_search_and_none_beats_the_exact_one():
    analyser = Pipeline.load(trained_pipeline())._models.analyser
    sentences = [["Katoj", "zumas", "del", "xyzon", "pomo", "!"], ["Zz"]]

    def fitness(search):
        return [record.fitness for record in analyser.evolve(sentences, search)]

    best = fitness(Exact())
    for search in GA(), GA(shortcuts=False), CHC(), Annealing():
        assert all(map(float.__le__, fitness(search), best))
    assert fitness(None) == best


def test_with_enough_text_it_has_a_second_look(tmp_path, monkeypatch):
    monkeypatch.setattr("evotorch_nlp.scoring.window.recipe._LEAST_FOR_AGREEMENT", 0)
    (path := tmp_path / "in").write_text(conllu(12, without=["head", "misc"]))
    with pytest.warns(UserWarning):
        Pipeline.train(path, base=Pipeline.train(path, device="cpu")).save(tmp_path / "model")
    fused, plain = (Pipeline.load(tmp_path / "model", "cpu", x) for x in ("numba", "torch"))
    assert isinstance(fused._models.analyser._model.scorer.network, ContextScorer)
    words = [["Katoj", "vidas", "pomon", "."], ["de", "zz", "la", "lin"]]
    assert fused.annotate(words).equals(plain.annotate(words))
    assert fused.annotate(words)["upos"].to_pylist()[:4] == ["NOUN", "VERB", "NOUN", "PUNCT"]
