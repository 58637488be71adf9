"""A `Tagger` as the last of a chain of NLTK's sequential taggers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import nltk
import pytest

from evotorch_nlp import Tagger
from samples import corpus, tags, words

SENTENCE = ["The", "owl", "saw", "12", "mice", "."]


@pytest.fixture
def calls(monkeypatch):
    seen, tag = [], Tagger.tag
    monkeypatch.setattr(Tagger, "tag", lambda self, text: seen.append(text) or tag(self, text))
    return seen


@pytest.fixture
def chain():
    unigram = nltk.UnigramTagger(model={"owl": "X"}, backoff=Tagger.load())
    bigram = nltk.BigramTagger(model={(("X",), "saw"): "Y"}, backoff=unigram)
    return nltk.RegexpTagger([(r"\d+", "Z")], backoff=bigram)


@pytest.mark.parametrize("kind", [list, tuple])
def test_the_sentence_is_tagged_once(chain, calls, kind):
    assert tags(chain.tag(kind(SENTENCE))) == ["DT", "X", "Y", "Z", "NNS", "."]
    assert len(calls) == 1
    assert isinstance(chain.backoff.backoff.backoff, Tagger)


def test_a_chain_can_be_pickled_after_use(chain):
    tagged = chain.backoff.tag(SENTENCE)  # Some of NLTK's releases cannot unpickle a pattern.
    assert pickle.loads(pickle.dumps(chain.backoff)).tag(SENTENCE) == tagged


def test_training_keeps_only_what_the_backoff_gets_wrong(english, calls):
    gold = [list(zip(SENTENCE, ["DT", "BIRD", "VBD", "CD", "NNS", "."], strict=True))]
    trained = nltk.UnigramTagger(gold, backoff=english)
    assert (trained.size(), len(calls), trained.accuracy(gold)) == (1, 1, 1)


@pytest.mark.parametrize("padding", [0, 3000])
def test_a_list_that_is_changed_in_place_is_tagged_again(english, padding):
    chain = nltk.UnigramTagger(model={"owl": "X"}, backoff=english)
    sentence, history = ["so"] * padding + ["I", "saw", "the", "saw", "."], ["RB"] * padding
    assert chain.tag(sentence) == english.tag(sentence)
    sentence[-2] = "owls"
    assert chain.tag(sentence) == english.tag(sentence)
    assert english.choose_tag(sentence, padding, history) == "PRP"
    history += ["PRP", "VBD", "DT"]
    sentence[-2] = "owl"
    assert english.choose_tag(sentence, padding + 3, history) == "NN"
    sentence.append("!")
    assert english.choose_tag(sentence, padding + 5, history) == "."


def test_threads_share_a_chain(english):
    chain, text = (
        nltk.UnigramTagger(model={"owl": "X"}, backoff=english),
        words(corpus(300, seed=2)),
    )
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(chain.tag, text)) == english.tag_sents(text)


def test_a_string_is_refused(chain):
    chain.tag(list("ab"))
    with pytest.raises(TypeError, match="tokenize the text first"):
        chain.tag("ab")
