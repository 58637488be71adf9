"""Whitespace tokens keep their places, and the words fare exactly as they do without them."""

import random

import pytest
import torch

from blank_tokens import with_some_blanks
from evotorch_nlp import CHC, GA, Exact, Tagger, solve
from evotorch_nlp.corpus.tagsets import usual_blank_tag
from samples import corpus, tags, words

PLAIN = [*words(corpus(12, seed=5)), [], []]
SPACED = [*with_some_blanks(PLAIN[:-1]), [" ", "\n"]]


def spread(rows, blank):
    """Each word's value at its place in `SPACED`, and `blank(token)` at the other places."""
    return [
        [next(values) if token.strip() else blank(token) for token in sentence]
        for sentence, values in zip(SPACED, map(iter, rows), strict=True)
    ]


def spread_pairs(tagged, tag):
    return spread(tagged, lambda token: (token, tag))


@pytest.fixture
def tagger(trained, fitness_name, backend):
    return trained(fitness_name, backend)


@pytest.fixture
def other(tagger):
    return tagger.tag([" "])[0][1]


def test_the_bundled_models_call_it_other_material(english):
    sentence = ["They", "sold", "the", "  ", "house"]
    assert tags(english.tag(sentence)) == ["PRP", "VBD", "DT", "NFP", "NN"]
    assert tags(Tagger.load("en-upos").tag(sentence)) == ["PRON", "VERB", "DET", "X", "NOUN"]


def test_other_tag_sets():
    assert usual_blank_tag(["NN", "SYM", "."]) == "SYM"
    assert usual_blank_tag(["n", "x", "sym"]) == "x"
    assert usual_blank_tag(["B-LOC", "O"]) == "O"
    dashes = Tagger.train([[("a", "W"), ("-", "Z"), ("b", "W")]], "counts")
    assert tags(dashes.tag(["a", " "])) == ["W", "Z"]


def test_training_passes_over_blanks_and_remembers_their_tag():
    text = corpus(30, seed=1)
    spaced = Tagger.train([[s[0], ("\n", "~"), *s[1:]] for s in text] + [[(" ", "~")]], "counts")
    assert spaced.tag_sents(SPACED) == spread_pairs(spaced.tag_sents(PLAIN), "~")
    assert spaced.fitness(text) == Tagger.train(text, "counts").fitness(text)


@pytest.mark.parametrize("search", [None, GA(generations=3, shortcuts=False), Exact()], ids=repr)
def test_tags_and_fitness(tagger, other, search):
    plain, spaced = tagger.tag_sents(PLAIN, search), tagger.tag_sents(SPACED, search)
    assert spaced == spread_pairs(plain, other)
    assert tagger.fitness(spaced) == tagger.fitness(plain)


def test_one_sentence_and_a_large_batch(english):
    expected = spread_pairs(english.tag_sents(PLAIN), "NFP")
    assert list(map(english.tag, SPACED)) == expected
    assert english.tag_sents(SPACED * 40) == expected * 40
    assert english.tag_sents([[" "], []]) == [[(" ", "NFP")], []]


def test_records(tagger, other):
    plain, spaced = (tagger.evolve(text, GA(generations=3), nbest=2) for text in (PLAIN, SPACED))
    assert [r.confidence for r in spaced] == spread([r.confidence for r in plain], lambda _: 1)
    last = spread_pairs([r.nbest[-1][0] for r in plain], other)
    assert [r.nbest[-1][0] for r in spaced] == last
    assert [(r.fitness, r.history) for r in spaced] == [(r.fitness, r.history) for r in plain]


def test_allowed_and_start(tagger, other):
    draw, search = random.Random(0), GA(generations=2, shortcuts=False)
    allowed = [[draw.choice([None, {"N", "V"}, {"D"}]) for _ in s] for s in PLAIN]
    start = [draw.choices(tagger.tagset, k=len(s)) for s in PLAIN]
    plain = tagger.tag_sents(PLAIN, search, allowed=allowed, start=start)
    forced = next(tag for tag in tagger.tagset if tag != other)
    for limit, tag in ((None, other), ({forced, other}, other), ({forced}, forced)):
        given = {"allowed": spread(allowed, lambda _, limit=limit: limit)}
        given["start"] = spread(start, lambda _: "N")
        assert tagger.tag_sents(SPACED, search, **given) == spread_pairs(plain, tag)
    with pytest.raises(ValueError, match="2 entries for 3 tokens"):
        tagger.tag_sents([["a", " ", "b"]], allowed=[[None, None]])


@pytest.mark.parametrize("extra_max", [None, 0])
def test_a_callers_functions_see_each_token_in_its_place(tagger, other, extra_max):
    verb, blank, seen = tagger.tagset.index("V"), tagger.tagset.index(other), []

    def steered(text):
        last = torch.tensor(
            [max((i for i, w in enumerate(s) if w.strip()), default=0) for s in text]
        )

        def ends_in_a_verb(shown):
            rows = torch.arange(len(shown.tags))
            return (shown.tags[rows, :, last[shown.sentence]] != verb) * -50.0

        def watch(shown):
            for row, number in enumerate(shown.sentence.tolist()):
                assert shown.mask[row].sum() == len(text[number])
                places = [i for i, word in enumerate(text[number]) if not word.strip()]
                seen.extend(shown.tags[row, :, places].flatten().tolist())

        given = {"extra_fitness": ends_in_a_verb, "callback": watch, "extra_max": extra_max}
        return tagger.tag_sents(text, GA(generations=3), **given)

    assert steered(SPACED) == spread_pairs(steered(PLAIN), other)
    assert set(seen) == {blank}


def test_a_problem(tagger, other):
    plain, spaced = tagger.problem(PLAIN), tagger.problem(SPACED)
    sizes = spread(plain.sizes.tolist(), lambda _: 1)
    assert [[size for size in row if size] for row in spaced.sizes.tolist()] == sizes

    def bred(problem):
        genes = problem.sample(4, seed=1)
        return problem.mutate(problem.crossover(genes, genes.flip(1), seed=2), 0.3, seed=3)

    narrow, wide = bred(plain), bred(spaced)
    assert spaced.evaluate(wide).equal(plain.evaluate(narrow))
    taggings = spaced.decode(wide[:, 0])
    assert taggings == spread_pairs(plain.decode(narrow[:, 0]), other)
    assert spaced.encode(taggings).equal(wide[:, 0])
    symbols = spaced.symbols.gather(2, wide[:, 0, :, None])[..., 0].tolist()
    assert [[spaced.names[i] for i in row if i >= 0] for row in symbols] == [*map(tags, taggings)]

    def check(shown):
        genes = torch.zeros(len(spaced), *shown.genes.shape[1:], dtype=torch.int64)
        genes[shown.rows] = shown.genes
        assert spaced.evaluate(genes)[shown.rows].equal(shown.fitness)

    found = solve(spaced, CHC(generations=2), callback=check, start=wide[:, 0])
    expected = solve(plain, CHC(generations=2), start=narrow[:, 0])
    assert spaced.decode(found.genes) == spread_pairs(plain.decode(expected.genes), other)
    wide[-1, 0, 1] = 1
    fault = f"gene 1 of row {len(SPACED) - 1} is out of range: it is 1"
    with pytest.raises(ValueError, match=fault):
        spaced.evaluate(wide)


def test_a_problem_of_nothing_but_blanks(english):
    problem = english.problem([[" ", "\n"]])
    assert problem.decode(solve(problem).genes) == [[(" ", "NFP"), ("\n", "NFP")]]
