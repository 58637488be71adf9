"""`tag`, the fused search and the memo of words' shares, against their definitions."""

import random

import numpy as np
import pytest

from evotorch_nlp import CHC, GA, Annealing, Exact, Islands, Tagger
from evotorch_nlp_kernels.cpu import memo
from evotorch_nlp_kernels.cpu.tagging import search as kernels
from samples import corpus, words

COMMON = "the a that saw saws run runs set light back well like up Mark MARK US us can 's , . 3.5"
ODD = ["’s", "café", "cafe\u0301", "\ufb01nal", "com-\nmittee", "東京", "\ud800", "🙂", "\0"]
WORDS = COMMON.split() + ODD
MOST_WORDS = 128
"""Longer sentences get work space of their own."""


def text(count, seed):
    draw = random.Random(seed)
    lengths = [0, 1, 2, MOST_WORDS, MOST_WORDS + 1, *draw.choices(range(1, 20), k=count)]
    return [draw.choices(WORDS, k=length) for length in lengths]


@pytest.mark.parametrize(
    "search",
    [
        GA(),
        GA(2, 1),
        GA(coding="bin4"),
        CHC(),
        Annealing(),
        Islands(),
        GA(shortcuts=False),
        Exact(),
    ],
    ids=repr,
)
def test_one_sentence_equals_a_batch_of_one(english, search):
    tagger, sentences = english.with_search(search), text(150, 0)
    assert list(map(tagger.tag, sentences)) == english.tag_sents(sentences, search)


@pytest.mark.parametrize("search", [GA(), GA(2, 1), CHC(2, generations=1)], ids=repr)
def test_all_sentences_take_the_fused_search_and_equal_the_definition(english, search, monkeypatch):
    # An emoji is held to its tag, and the fused search takes no constraints.
    sentences = [[word.replace("🙂", "\U00020000") for word in one] for one in text(60, 1)]
    tagger, fused, calls = english.with_search(search), kernels.best_tags, []
    monkeypatch.setattr(kernels, "best_tags", lambda *given: calls.append(1) or fused(*given))
    expected = Tagger.load(backend="torch", device="cpu").tag_sents(sentences, search)
    assert [tagger.tag(iter(sentence)) for sentence in sentences] == expected
    assert tagger.tag_sents(sentences) == expected
    assert len(calls) == len(sentences) + 1


def test_tokens_come_back_as_the_objects_that_they_were(english):
    sentence = tuple(np.array(["Owls", "hunt"]))
    assert [(type(word), type(tag)) for word, tag in english.tag(sentence)] == [(np.str_, str)] * 2


@pytest.mark.parametrize("token", [None, 3, b"owl", ["owl"]])
def test_a_token_that_is_no_string(english, token):
    with pytest.raises(TypeError, match="a token must be a str"):
        english.tag(["the", token])


@pytest.mark.parametrize(("rows", "index"), [(12, 1 << 10), (24, 4), (4000, 1 << 10)])
def test_no_result_depends_on_what_the_memo_holds(trained, monkeypatch, rows, index):
    monkeypatch.setattr(memo, "ROWS", rows)
    monkeypatch.setattr(memo, "_INDEX", index)
    tagger, sentences = trained("learned"), words(corpus(80, seed=3)) + text(20, 2)
    expected = trained("learned", "torch").evolve(sentences)
    for _ in range(2):
        assert list(map(tagger.tag, sentences)) == [record.best for record in expected]
        found = [
            r for i in range(0, len(sentences), 3) for r in tagger.evolve(sentences[i : i + 3])
        ]
        assert found == expected


def test_a_word_is_missing_from_the_memo_only_once():
    keys = np.random.default_rng(0).integers(1, 1 << 62, (50, 17))
    kept, _ = memo.Memos(8).borrow(*keys.shape)
    first, second, missing = np.zeros((3, 50), np.int32)
    assert memo.recall(kept, keys[:30], first, missing) == 30
    assert memo.recall(kept, keys, second, missing) == 20
    assert (missing[:20].tolist(), second[:30].tolist()) == ([*range(30, 50)], first[:30].tolist())
    assert len(set(second)) == 50
