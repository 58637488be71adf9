"""The chunker's searches, against brute force and against their torch definitions."""

import pytest
import torch
from phrases import KINDS, chunked, every_chunking, is_iob2, labels, pairs, small

from evotorch_nlp import NSGA2, SPEA2, Exact, WeightedSum
from evotorch_nlp.chunking.batch import encode_tagged
from evotorch_nlp.chunking.genome import ChunkGenome
from evotorch_nlp.chunking.labels import label_names
from evotorch_nlp.chunking.searching import ChunkSpace
from evotorch_nlp_kernels.cpu.chunking.genome import (
    EDITS,
    JOIN_LEFT,
    JOIN_RIGHT,
    MERGE,
    RELABEL,
    SPLIT,
)

SEARCHES = [NSGA2, SPEA2, WeightedSum]
SHORT = pairs(chunked(12, 2, longest=5))
MIXED = [*pairs(chunked(14, 3, longest=20)), [], [("kor", "N")], [("zzz", "unseen"), ("ta", "D")]]
MIXED.append([(f"new{i}", "unseen") for i in range(12)] + MIXED[0] * 9)  # Too open to enumerate


def in_space(chunker, sentences, work):
    return work(ChunkSpace(chunker._model, encode_tagged(sentences, chunker._runtime), 0))


@pytest.mark.parametrize("kind", KINDS)
def test_exact_is_the_best_of_all_chunkings(kind, backend):
    chunker = small(kind, backend)
    best = [max(chunker.fitness(every_chunking(sentence))) for sentence in SHORT]
    assert chunker.fitness(chunker.chunk_sents(SHORT, Exact())) == best


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("kind", KINDS)
def test_evolution_alone_reaches_the_optimum_of_short_sentences(kind, search):
    chunker = small(kind)
    found = chunker.chunk_sents(SHORT, search(60, 60, shortcuts=False))
    assert chunker.fitness(found) == chunker.fitness(chunker.chunk_sents(SHORT, Exact()))


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("kind", ["learned", "bigram", "sum"])
def test_the_kernels_equal_the_torch_definition(kind, search, shortcuts):
    chosen = search(7, 3, mutation=0.3, shortcuts=shortcuts)
    records = small(kind).evolve(MIXED, chosen, seed=4, nbest=2)
    assert records == small(kind, "torch").evolve(MIXED, chosen, seed=4, nbest=2)
    assert any(len(record.history) == 4 for record in records)
    assert all(is_iob2(labels(entry)) for record in records for entry, _ in record.front)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_result_depends_on_its_sentence_and_seed_alone(search):
    chunker, weak = small("bigram"), search(4, 1, shortcuts=False)
    together = chunker.chunk_sents(MIXED, weak, seed=1)
    assert together == [chunker.chunk_sents([one], weak, seed=1)[0] for one in MIXED]
    assert together == chunker.chunk_sents(MIXED[::-1], weak, seed=1)[::-1]
    assert together != chunker.chunk_sents(MIXED, weak, seed=2)


@pytest.mark.parametrize("search", [NSGA2(), SPEA2(9, 9, shortcuts=False), Exact()], ids=repr)
@pytest.mark.parametrize("kind", ["learned", "bigram"])
def test_a_record_agrees_with_the_fitness(kind, search):
    chunker = small(kind)
    records = chunker.evolve(MIXED, search, nbest=3)
    assert [record.best for record in records] == chunker.chunk_sents(MIXED, search)
    assert max(len(record.front) for record in records) > 1
    for record in records:
        analyses, points = zip(*record.front, strict=True)
        weighted = [intra + chunker.weight * inter for intra, inter in points]
        assert chunker.fitness(analyses) == pytest.approx(weighted, abs=1e-3)
        assert record.best in analyses and len(set(points)) == len(points)
        assert not any(a != b and a[0] >= b[0] and a[1] >= b[1] for a in points for b in points)
        analyses, values = zip(*record.nbest, strict=True)
        assert chunker.fitness(analyses) == pytest.approx(values)
        assert list(values) == sorted(values, reverse=True)
        assert record.history == sorted(record.history)


def test_a_large_population_finds_the_whole_front():
    chunker = small("bigram")
    names = label_names(chunker.types)

    def true_front(sentence):
        genes = [[names.index(name) for name in labels(one)] for one in every_chunking(sentence)]
        scores = in_space(
            chunker,
            [sentence],
            lambda s: ChunkGenome(s.objectives, s.chain(s.whole)).measure(torch.tensor([genes]))[0],
        )
        beaten = ((scores[:, None] <= scores).all(2) & (scores[:, None] < scores).any(2)).any(1)
        return {tuple(one) for one, lost in zip(genes, beaten, strict=True) if not lost}

    sentences = [sentence[:4] for sentence in SHORT]
    records = chunker.evolve(sentences, NSGA2(200, 100, mutation=0.3, shortcuts=False))
    for sentence, record in zip(sentences, records, strict=True):
        found = {tuple(map(names.index, labels(analysis))) for analysis, _ in record.front}
        assert found == true_front(sentence)


@pytest.mark.parametrize("lattice", ["whole", "pruned"])
def test_every_operator_leaves_valid_labels_among_the_candidates(lattice):
    chunker, generator = small("bigram", "torch"), torch.Generator().manual_seed(0)
    names, sentences = label_names(chunker.types), [one for one in MIXED if one]
    genome = in_space(
        chunker,
        sentences,
        lambda s: ChunkGenome(s.objectives, s.chain(getattr(s, lattice))),
    )

    def bits(*shape):
        return torch.randint(1 << 30, (len(sentences), 30, *shape), generator=generator)

    def check(genes):
        assert (genome.own(genes) > -(1 << 29))[genome.mask.expand_as(genes)].all()
        for sentence, population in zip(sentences, genes.tolist(), strict=True):
            assert all(is_iob2([names[i] for i in one[: len(sentence)]]) for one in population)
        return genes

    genes = check(genome.express(genome.bucket.draw(bits(genome.bucket.length))))
    for _ in range(3 * EDITS):
        crossed = check(genome.cross(genes, genes.flip(1), bits() % genome.lengths[:, None]))
        genes = check(genome.mutate_once(crossed, bits(4), 1 << 30))
        assert (genes != crossed).any()


@pytest.mark.parametrize(
    ("kind", "at", "expected"),
    [
        (RELABEL, 3, "B-NP I-NP B-NP I-NP I-NP B-NP"),
        (SPLIT, 3, "B-NP I-NP B-VP B-NP I-NP B-NP"),
        (MERGE, 3, "B-NP I-NP I-NP I-NP I-NP B-NP"),
        (JOIN_LEFT, 2, "B-NP I-NP I-NP B-VP I-VP B-NP"),
        (JOIN_RIGHT, 4, "B-NP I-NP B-VP I-VP B-NP I-NP"),
    ],
)
def test_each_mutation(kind, at, expected):
    chunker = small("bigram", "torch")
    names = label_names(chunker.types)
    genome = in_space(
        chunker,
        [[("kor", "N")] * 6],
        lambda s: ChunkGenome(s.objectives, s.chain(s.whole)),
    )
    genes = torch.tensor([[[1, 2, 3, 4, 4, 1]]])
    edited = genome.edit(genes, *(torch.tensor([[value]]) for value in (kind, at, 1)))
    assert [names[i] for i in edited[0, 0]] == expected.split()
    # A cut inside the second parent's verb group reopens that chunk.
    crossed = genome.cross(torch.zeros_like(genes), genes, torch.tensor([[3]]))
    assert [names[i] for i in crossed[0, 0]] == ["O", "O", "O", "B-VP", "I-VP", "B-NP"]
