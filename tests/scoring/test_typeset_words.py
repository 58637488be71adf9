"""Words as they are copied from PDFs."""

import pytest

from evotorch_nlp import Tagger, storage
from evotorch_nlp.scoring.spelling import normalise, normalised
from samples import tags

SPELLINGS = {
    "com\xadmit\xadtee": "committee",
    "com\xad\nmittee": "committee",
    "com\xad \r\n  mittee": "committee",
    "com-\nmittee": "committee",
    "com-\rmit\u2010\u2028tee": "committee",
    "com -\t\r\n\f mittee": "committee",
    "committee\xad\n": "committee",
    "o\ufb00er": "offer",
    "\ufb01\ufb02\ufb03\ufb04\ufb05\ufb06": "fiflffifflstst",
    "de\ufb01\u0301-\nnir": "defínir",
}


@pytest.mark.parametrize(("given", "plain"), SPELLINGS.items())
def test_plain_spellings(given, plain):
    assert normalised(["a", given]) == ["a", plain]


@pytest.mark.parametrize("word", ["well-fed", "a- b", "a\nb", "-\nb", "a-\n", "\xad", "½", "x²"])
def test_other_words_stay(word):
    assert normalise(word) == word


def test_they_score_as_their_plain_spelling_and_come_back_as_given(english):
    given, plain = ([["The", word, "met"] for word in x] for x in (SPELLINGS, SPELLINGS.values()))
    for words, found, expected in zip(given, *map(english.evolve, (given, plain)), strict=True):
        assert found.best == english.tag(words) == [*zip(words, tags(expected.best), strict=True)]
        assert (found.fitness, found.confidence) == (expected.fitness, expected.confidence)


def test_a_lexicon_that_was_stored_with_such_words():
    tagger = Tagger.train([[(word, word.upper())] for word in "abcd"], "counts")
    config = tagger._config | {"words": ["co-\nop", "final", "o\ufb00er", "\ufb01nal"]}
    old = Tagger._open(storage.pack("tagger", config, tagger._tensors), "old", "cpu", "auto")
    found = old.tag(["co-\nop", "coop", "final", "\ufb01nal", "fi\xadnal", "o\ufb00er", "offer"])
    assert tags(found) == list("AABDBCC")
