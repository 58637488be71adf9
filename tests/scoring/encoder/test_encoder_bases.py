"""Going on from a model that has an encoder."""

import shutil

import pytest
from forest import treebank
from nltk import Tree
from phrases import chunked

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.scoring.encoder import interruptions, tuning
from samples import accuracy, corpus, words

NEW = [[("ta", "D"), ("zork", "Z"), ("sitat", "V")], [("zork", "Z"), ("morat", "V")]]
DATA = {
    Tagger: (NEW, corpus(20, 5)),
    Chunker: ([[("ta", "D", "B-NP"), ("zork", "Z", "B-ZP")]], chunked(20, 5)),
    Parser: ([Tree.fromstring("( (S (XP (Z zork) (Z zork)) (VP (V sees))) )")], treebank(20, 5)),
}


@pytest.mark.parametrize("kind", DATA, ids=lambda kind: kind.__name__)
def test_training_begins_as_the_base(tuned, monkeypatch, kind):
    base, (new, old) = tuned(kind), DATA[kind]
    monkeypatch.setattr(tuning._Tuner, "_step", lambda *_: None)
    assert kind.train(new, base=base).fitness(old) == pytest.approx(base.fitness(old), abs=0.05)


def test_a_new_tag_is_learned_and_the_old_are_kept(tuned):
    base, old = tuned(Tagger), words(corpus(100, 7))
    new = Tagger.train(NEW + corpus(10, 8), base=base)
    assert new.tagset == [*base.tagset, "Z"]
    assert new.tag_sents(words(NEW)) == NEW
    assert accuracy(new.tag_sents(old), base.tag_sents(old)) > 0.93


def test_it_resumes_to_the_same_model_from_a_moved_encoder(tuned, encoder, tmp_path, monkeypatch):
    given = {"base": tuned(Tagger), "encoder": shutil.copytree(encoder, tmp_path / "moved")}
    whole, real, steps = Tagger.train(NEW, **given), tuning._Tuner.learn, []

    def learn(self, batch, step):
        steps.append(step)
        if len(steps) == 5:
            raise KeyboardInterrupt
        real(self, batch, step)

    monkeypatch.setattr(interruptions, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(tuning._Tuner, "learn", learn)
    with pytest.raises(KeyboardInterrupt):
        Tagger.train(NEW, **given)
    assert Tagger.train(NEW, **given)._pack() == whole._pack()
    assert steps[:7] == [1, 2, 3, 4, 5, 5, 6]
    assert whole._config["pretrained"]["name"] == str(tmp_path / "moved")
