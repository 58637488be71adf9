import pytest

from evotorch_nlp.metrics.accuracy import Accuracy


def test_accuracy_pools_words_and_skips_those_without_gold():
    accuracy = Accuracy()
    accuracy.add(["DT", "NN", None, "AT"], ["DT", "NN", "VB", "DT"])
    accuracy.add(["NN"], ["NN"])
    assert (accuracy.correct, accuracy.scored, accuracy.unscored) == (3, 4, 1)
    assert accuracy.percent == 75
    assert accuracy.gold_counts()["AT"] == 1 and accuracy.gold_counts().total() == accuracy.scored


def test_nothing_scored_is_zero():
    assert Accuracy().percent == 0


def test_lengths_must_agree():
    with pytest.raises(ValueError, match="shorter"):
        Accuracy().add(["DT", "NN"], ["DT"])
