"""Blank tokens keep their places, and the words get the chunks that they get without them."""

import pytest
import torch
from phrases import chunked, is_iob2, labels, pairs, small

from blank_tokens import is_word, of_words, with_some_blanks
from evotorch_nlp import NSGA2, Chunker, Exact, solve
from evotorch_nlp.corpus.iob import chunks_of
from samples import words

GOLD = chunked(14, 5)
PLAIN = [*pairs(GOLD), [], []]
SPACED = [*with_some_blanks(PLAIN[:-1], "_SP"), [(" ", "_SP"), ("\n", "_SP")]]
BRIEF = NSGA2(4, 2)


def spread(chunkings):
    """Those of PLAIN as chunkings of SPACED: a blank token is in a chunk only between its words."""
    found = []
    for triples, tokens in zip(chunkings, SPACED, strict=True):
        places, own = [i for i, token in enumerate(tokens) if is_word(token)], ["O"] * len(tokens)
        for kind, start, end in chunks_of(labels(triples)):
            first, last = places[start], places[end - 1]
            own[first : last + 1] = [f"B-{kind}"] + [f"I-{kind}"] * (last - first)
        found.append([(*token, label) for token, label in zip(tokens, own, strict=True)])
    return found


@pytest.fixture(params=["learned", "bigram", "sum"])
def chunker(request, backend):
    return small(request.param, backend)


def test_the_bundled_chunker_on_bare_words():
    (found,) = Chunker.load().chunk_sents([["We", "sold", "the", "\n", "old", "house", " "]])
    assert labels(found) == ["B-NP", "B-VP", "B-NP", "I-NP", "I-NP", "I-NP", "O"]
    assert found[3] == ("\n", "NFP", "I-NP")


@pytest.mark.filterwarnings("error")  # The tags of blank tokens are no sign of another tag set.
@pytest.mark.parametrize("search", [None, NSGA2(4, 2, shortcuts=False), Exact()], ids=repr)
def test_labels_and_fitness(chunker, search):
    plain, spaced = chunker.chunk_sents(PLAIN, search), chunker.chunk_sents(SPACED, search)
    assert spaced == spread(plain)
    assert chunker.fitness(spaced) == chunker.fitness(plain)
    assert any(not is_word(x) and x[2] != "O" for triples in spaced for x in triples)


def test_records(chunker):
    plain, spaced = (chunker.evolve(text, BRIEF, nbest=2) for text in (PLAIN, SPACED))
    for pick in (lambda r: r.best, lambda r: r.nbest[-1][0], lambda r: r.front[-1][0]):
        assert list(map(pick, spaced)) == spread(map(pick, plain))
    for own, other, tokens in zip(spaced, plain, SPACED, strict=True):
        assert (own.fitness, own.history) == (other.fitness, other.history)
        assert [point for _, point in own.front] == [point for _, point in other.front]
        assert of_words(own.confidence, tokens) == other.confidence
        assert sum(own.confidence) == pytest.approx(
            sum(other.confidence) + len(tokens) - len(other.best)
        )


def test_a_chunk_that_a_blank_token_opens_is_still_a_chunk_of_its_own():
    chunker, (a, b), blank = small("learned"), [("malo", "N"), ("kor", "N")], (" ", "_SP")
    spaced = [[(*a, "B-NP"), (*blank, label), (*b, "I-NP")] for label in ("B-NP", "O", "I-NP")]
    plain = [[(*a, "B-NP"), (*b, label)] for label in ("B-NP", "B-NP", "I-NP")]
    assert chunker.fitness(spaced) == chunker.fitness(plain)


@pytest.mark.parametrize("extra_max", [None, 0])
def test_steering(chunker, extra_max):
    def steered(text, start=None):
        def no_verb_phrase(shown):
            for tags, mask, number in zip(shown.tags, shown.mask, shown.sentence, strict=True):
                assert mask.sum() == len(text[number])
                for one in tags[:3, mask].tolist():
                    names = [chunker.labels[tag] for tag in one]
                    assert is_iob2(names)
                    assert all(
                        is_word(t) for t, x in zip(text[number], names, strict=True) if x[0] == "B"
                    )
            return -9.0 * (shown.tags == chunker.labels.index("B-VP")).sum(2)

        given = {"extra_fitness": no_verb_phrase, "extra_max": extra_max, "start": start}
        return chunker.chunk_sents(text, BRIEF, **given)

    assert steered(SPACED) == spread(steered(PLAIN)) != chunker.chunk_sents(SPACED, BRIEF)
    start = [*GOLD, [], []]
    assert steered(SPACED, spread(start)) == spread(steered(PLAIN, start))


def test_a_problem(chunker):
    plain, spaced = chunker.problem(PLAIN), chunker.problem(SPACED)
    assert (spaced.sizes > 0).sum(1).tolist() == list(map(len, SPACED))

    def bred(problem):
        genes = problem.sample(4, seed=1)
        return problem.mutate(problem.crossover(genes, genes.flip(1), seed=2), 0.3, seed=3)

    narrow, wide = bred(plain), bred(spaced)
    assert spaced.evaluate(wide).equal(plain.evaluate(narrow))
    assert spaced.decode(wide[:, 0]) == spread(plain.decode(narrow[:, 0]))
    assert spaced.encode(spaced.decode(wide[:, 0])).equal(wide[:, 0])
    found, expected = (
        solve(spaced, BRIEF, start=wide[:, 0]),
        solve(plain, BRIEF, start=narrow[:, 0]),
    )
    assert spaced.decode(found.genes) == spread(plain.decode(expected.genes))
    lasts = torch.stack([front[-1] for front in found.fronts])
    assert spaced.evaluate(lasts[:, None])[:, 0].equal(
        torch.stack([x[-1] for x in found.objectives])
    )


def test_training_passes_over_blanks():
    spaced = spread([*GOLD, [], []])
    assert Chunker.train(spaced, "counts")._pack() == Chunker.train(GOLD, "counts")._pack()


def test_on_a_device(gpu):
    chunker, plain = small("bigram", "torch", "cuda"), small("bigram")
    bare = words(SPACED[:3])
    with pytest.warns(UserWarning, match="tag sets"):
        assert chunker.chunk_sents(bare, Exact()) == plain.chunk_sents(bare, Exact())
    steering = {"extra_fitness": lambda shown: -1.0 * shown.tags.sum(2)}
    assert chunker.evolve(SPACED[:3], BRIEF, **steering) == plain.evolve(
        SPACED[:3], BRIEF, **steering
    )
    own, other = (model.problem(SPACED) for model in (chunker, plain))
    assert own.decode(own.sample(1)[:, 0]) == other.decode(other.sample(1)[:, 0])
