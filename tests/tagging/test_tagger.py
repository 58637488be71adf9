"""The public interface, with both fitness models."""

import copy
import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from nltk.tag.api import TaggerI

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Tagger, task
from samples import accuracy, corpus, tags, words

GOLD = corpus(40, seed=9, longest=25)
TEXT = [*words(GOLD), [], ["kor"], ["unseen", "", "kor", "other"]]
ROUGH = GA(population=4, generations=3, shortcuts=False)
SEARCHES = [None, GA(), GA(population=2, generations=2), ROUGH, Exact()]
SEARCHES += [CHC(generations=4), Annealing(steps=20), Islands(CHC(generations=3, shortcuts=False))]


@pytest.fixture
def tagger(trained, fitness_name):
    return trained(fitness_name)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_backends_give_the_same_records(trained, fitness_name, search):
    kernel, definition = (
        trained(fitness_name, backend).evolve(TEXT, search, seed=-5, nbest=2)
        for backend in ("numba", "torch")
    )
    assert kernel == definition


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_a_result_does_not_depend_on_its_batch(tagger, search, monkeypatch):
    together = tagger.tag_sents(TEXT, search)
    assert words(together) == TEXT
    assert [tagger.tag_sents([sentence], search)[0] for sentence in TEXT] == together
    assert tagger.tag_sents(TEXT[::-1], search) == together[::-1]
    monkeypatch.setattr(task, "MOST_TOKENS", 50)
    assert tagger.tag_sents(TEXT, search) == together


def test_a_result_does_not_depend_on_the_thread_count(tagger):
    text, threads = words(corpus(2000, seed=3)), torch.get_num_threads()
    results = []
    try:
        for count in (1, 3):
            torch.set_num_threads(count)
            results.append(tagger.tag_sents(text, ROUGH))
            assert torch.get_num_threads() == count
    finally:
        torch.set_num_threads(threads)
    assert results[0] == results[1]


def test_the_seed_decides(tagger):
    a, b, c = (tagger.tag_sents(TEXT, ROUGH, seed) for seed in (1, 1, 2**70))
    assert a == b != c


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_records_agree_with_the_other_methods(tagger, search):
    records = tagger.evolve(TEXT, search, nbest=3)
    assert [record.best for record in records] == tagger.tag_sents(TEXT, search)
    for record in records:
        taggings, scores = zip(*record.nbest, strict=True)
        assert record.nbest[0] == (record.best, record.fitness)
        assert tagger.fitness(taggings) == list(scores) == sorted(scores, reverse=True)
        assert len(set(map(tuple, taggings))) == len(taggings) <= 3
        assert len(record.history) == record.generations + 1
        assert record.history == sorted(record.history)
        assert record.history[-1] == record.fitness
        assert len(record.confidence) == len(record.best)
    assert all(len(record.nbest) == 3 for record in records if len(record.best) > 12)


def test_runners_up_are_the_true_ones_on_short_sentences(trained):
    tagger, text = trained("learned"), words(corpus(30, seed=2, longest=4))
    found, exact = (tagger.evolve(text, search, nbest=3) for search in (None, Exact()))
    assert sum(a.nbest == b.nbest for a, b in zip(found, exact, strict=True)) >= 28


def test_confidence_is_a_tags_probability_given_the_others(trained):
    tagger = trained("learned")
    record = tagger.evolve([["so", "kor", "dunk"]])[0]
    for i, (word, _) in enumerate(record.best):
        rivals = [[*record.best[:i], (word, tag), *record.best[i + 1 :]] for tag in tagger.tagset]
        share = math.exp(record.fitness) / sum(map(math.exp, tagger.fitness(rivals)))
        assert record.confidence[i] == pytest.approx(share, abs=1e-5)


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_allowed_tags_are_obeyed(trained, fitness_name, backend, search):
    tagger = trained(fitness_name, backend)
    text = [["ta", "kor", "sitat", "unseen"], ["ta", "kor"], []]
    allowed = [[{"V"}, None, ["D", "P"], {"A"}], None, []]
    first, second, _ = tagged = tagger.tag_sents(text, search, allowed=iter(allowed))
    assert tags(first)[::3] == ["V", "A"] and first[2][1] in "DP"
    assert second == tagger.tag_sents(text, search)[1]
    records = tagger.evolve(text, search, allowed=allowed)
    assert [record.fitness for record in records] == tagger.fitness(tagged)


@pytest.mark.parametrize(
    ("allowed", "error", "named"),
    [
        ([[{"Q"}]], ValueError, "'Q' is not a tag"),
        ([[set()]], ValueError, r"allowed\[0\]\[0\] is empty"),
        ([["N"]], TypeError, "set of tags"),
        ([[None, None]], ValueError, "2 entries for 1 tokens"),
        ([], ValueError, "more sentences"),
        ([None, None], ValueError, "more entries"),
    ],
)
def test_bad_limits_are_named(tagger, allowed, error, named):
    with pytest.raises(error, match=named):
        tagger.tag_sents([["kor"]], allowed=allowed)


def test_a_lexicon_fixes_candidates(fitness_name):
    tagger = Tagger.train(GOLD[:5], fitness_name, lexicon={"ta": {"V": 2, "NEW": 1}})
    assert {tag for w, tag in itertools.chain(*tagger.tag_sents(TEXT)) if w == "ta"} <= {"V", "NEW"}
    assert "NEW" in tagger.tagset


def test_it_is_an_nltk_tagger(tagger):
    assert isinstance(tagger, TaggerI)
    expected = accuracy(tagger.tag_sents(words(GOLD)), GOLD)
    assert tagger.accuracy(GOLD) == expected
    matrix = tagger.confusion(GOLD)
    assert sum(matrix[tag, tag] for tag in tagger.tagset) / sum(map(len, GOLD)) == expected
    assert tagger.tag(iter(TEXT[0])) == tagger.tag(tuple(TEXT[0])) == tagger.tag_sents(TEXT)[0]


def test_copies_and_threads_agree(tagger):
    expected = tagger.tag_sents(TEXT)
    assert pickle.loads(pickle.dumps(tagger)).tag_sents(TEXT) == expected
    assert copy.deepcopy(tagger).tag_sents(TEXT) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(tagger.tag_sents, [TEXT * 40] * 8)) == [expected * 40] * 8


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_process_pools(english, method):
    text = [["Go"], ["Sit", "down"]]
    expected = english.tag_sents(text * 30_000)
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(english.tag, text).get(90) == expected[:2]
        assert pool.apply_async(english.tag_sents, [text * 30_000]).get(90) == expected


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda t: t.tag("kettle"), "tokenize"),
        (lambda t: t.tag_sents(["Owls", "hunt"]), "tokenize"),
        (lambda t: t.tag_sents([["Owls"], b"hunt"]), "tokenize"),
        (lambda t: t.tag_sents(""), "tokenize"),
        (lambda t: t.evolve(["Owls"]), "tokenize"),
        (lambda t: t.tag(["a", None]), "must be a str, not NoneType"),
        (lambda t: t.tag([["a"]]), "must be a str, not list"),
        (lambda t: t.fitness([["ta", "so"]]), r"\(word, tag\) pair"),
        (lambda t: t.tag_sents([], search=GA), "search must be"),
        (lambda t: t.tag_sents([], seed=0.5), "seed"),
        (lambda t: Tagger.train([("ta", "so")]), r"\(word, tag\) pair"),
        (lambda t: Tagger.train(GOLD, lexicon={"ta": ["D"]}), "lexicon"),
        (lambda t: Tagger(), "Tagger.load"),
    ],
)
def test_wrong_types_are_named(trained, call, named):
    with pytest.raises(TypeError, match=named):
        call(trained("counts"))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda t: Tagger.train([[], []]), "no tagged word"),
        (lambda t: Tagger.train(GOLD, "neural"), "unknown fitness"),
        (lambda t: Tagger.train(GOLD, lexicon={"ta": {"D": -1}}), "lexicon"),
        (lambda t: Tagger.load(device="cuda:99"), "cuda:99.*'cpu'"),
        (lambda t: Tagger.load(device="abacus"), "unknown device"),
        (lambda t: Tagger.load(device="meta"), "cannot be used"),
        (lambda t: Tagger.load(backend="fortran"), "unknown backend"),
        (lambda t: t.fitness([[("ta", "Q")]]), "'Q' is not a tag"),
        (lambda t: t.evolve([], nbest=0), "nbest"),
    ],
)
def test_wrong_values_are_named(trained, call, named):
    with pytest.raises(ValueError, match=named):
        call(trained("counts"))


@pytest.mark.parametrize("search", SEARCHES, ids=repr)
def test_empty_input_gives_empty_output(trained, fitness_name, backend, search):
    tagger = trained(fitness_name, backend)
    assert tagger.tag_sents([], search) == tagger.evolve([], search) == tagger.fitness([]) == []
    assert tagger.tag_sents([[], []], search) == [[], []]
    assert tagger.evolve([[]], search, nbest=2)[0].nbest == [([], 0)]
    assert tagger.fitness([[]]) == [0]


@pytest.mark.parametrize("kind", [GA, CHC, Annealing])
@pytest.mark.parametrize("islands", [False, True])
def test_one_word_and_unambiguous_sentences_under_every_search(trained, backend, kind, islands):
    short = {"steps": 30} if kind is Annealing else {"generations": 12}
    search = kind(shortcuts=False, **short)
    text = [["kor"], ["ta"], ["ta", "rini", "brask"]]
    tagged = trained("counts", backend).tag_sents(text, Islands(search) if islands else search)
    assert tagged[0][0][1] in "ANV"
    assert list(map(tags, tagged[1:])) == [["D"], ["D", "A", "N"]]


def test_any_iterable_trains_the_same_model_and_empty_sentences_are_skipped(fitness_name, tmp_path):
    train = [[("Owls", "NNS")], [], [("hunt", "VBP")], [("12 500", "CD")]]
    original, files = copy.deepcopy(train), set()
    for given in (train, tuple(train), (iter(s) for s in train), [s for s in train if s]):
        Tagger.train(given, fitness_name).save(tmp_path / "model")
        files.add((tmp_path / "model").read_bytes())
    assert len(files) == 1 and train == original
    assert Tagger.load(tmp_path / "model").tag_sents(words(train)) == train


def test_exact_with_many_tags_prunes_as_with_few(monkeypatch):
    given = [["We", "can", "light", "a", "fire", "."], ["Time", "flies"]]
    expected = Tagger.load().evolve(given, Exact())
    monkeypatch.setattr("evotorch_nlp.tagging.learned._FEW_TAGS", 1)
    tagger = Tagger.load()
    assert tagger.evolve(given[1:], Exact()) == expected[1:]
    assert tagger.evolve(given, Exact()) == expected and len(tagger._model._unknown) > 30
