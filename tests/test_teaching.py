"""`base`, `unlabelled` and `teacher`, on all three tasks."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from forest import tagged, treebank
from nltk import Tree
from parser_fixtures import TINY
from parser_fixtures import small as small_parser
from phrases import chunked, pairs
from phrases import small as small_chunker

from evotorch_nlp import CHC, Chunker, Exact, Parser, Tagger
from evotorch_nlp.parsing import training
from evotorch_nlp.scoring.inheritance import Anchor, widened
from evotorch_nlp.scoring.window.recipe import Recipe
from running import ROOT
from samples import accuracy, corpus, words

STORED = ROOT / "tests" / "stored"
NEW_WORDS = [[("ta", "D"), ("zork", "Z"), ("sitat", "V")], [("zork", "Z"), ("morat", "V")]]
NEW_CHUNKS = [[(*pair, f"B-{pair[1]}P".replace("D", "N")) for pair in one] for one in NEW_WORDS]
NEW_TREE = Tree.fromstring("( (S (XP (Z zork) (Z zork)) (VP (V sees)) (. .)) )")


@pytest.fixture(autouse=True)
def small_parsers(monkeypatch):
    monkeypatch.setattr(training, "SpanRecipe", lambda: replace(TINY, least_steps=150))


@pytest.fixture
def no_steps(monkeypatch):
    """Training stores its model as it began."""
    for module in "scoring.window.fitting", "parsing.learned.model":
        monkeypatch.setattr(f"evotorch_nlp.{module}.teach", lambda learner, *_: learner.stored())


def best(parser, sentences):
    return [next(found) for found in parser.parse_sents(sentences, Exact())]


def test_a_new_symbol_starts_as_the_mean_of_the_old_and_before_the_gap():
    old = torch.tensor([[1.0, 3, 9], [3, 5, 7], [0, 2, 8]])
    expected = [[1, 3, 2, 9], [3, 5, 4, 7], [2, 4, 3, 8], [0, 2, 1, 8]]
    assert widened(old, (4, 4), gaps=1).tolist() == expected


def test_an_anchor_bounds_how_far_old_weights_stray_and_leaves_new_ones_free():
    weight, anchor = torch.zeros(3, requires_grad=True), Anchor(20)
    anchor.inherit(weight, torch.tensor([1.0, 3.0]))
    optimiser = torch.optim.Adam([weight], 0.001)
    for _ in range(500):
        weight.grad = -torch.ones(3)
        optimiser.step()
        anchor.pull(0.001)
    assert weight.tolist() == pytest.approx([1 + 1 / 20, 3 + 1 / 20, 2.5], abs=0.002)


@pytest.mark.usefixtures("no_steps")
def test_training_begins_exactly_as_the_base():
    given = {
        Tagger: ("v1-learned", NEW_WORDS, corpus(30, 5)),
        Chunker: ("v1-chunker-learned", NEW_CHUNKS, chunked(30, 5)),
    }
    for kind, (name, new, old) in given.items():
        base = kind.load(STORED / f"{name}.safetensors")
        assert kind.train(new, base=base).fitness(old) == base.fitness(old)
    base, old = small_parser("learned"), treebank(20, 5)
    assert Parser.train([NEW_TREE], base=base).fitness(old) == base.fitness(old)


def test_a_tagger_learns_new_words_and_tags_and_keeps_the_old(trained):
    base, old = trained("learned"), corpus(200, 7)
    before = base._pack()
    new = Tagger.train(NEW_WORDS, base=base)
    assert new.tagset == [*base.tagset, "Z"]
    assert new.tag_sents(words(NEW_WORDS)) == NEW_WORDS
    assert accuracy(new.tag_sents(words(old)), base.tag_sents(words(old))) > 0.93
    assert accuracy(Tagger.train(NEW_WORDS).tag_sents(words(old)), old) < 0.6
    assert base._pack() == before


def test_the_english_tagger_learns_a_tag_from_two_sentences(english):
    texts = "We knocked out Zorb7 in mice .", "Zorb7 is needed for the eye ."
    found = english.tag_sents(text.split() for text in texts)
    examples = [[(word, "GENE" if word == "Zorb7" else tag) for word, tag in one] for one in found]
    new = Tagger.train(examples, base="en-xpos")
    assert ("Zorb7", "GENE") in new.tag(["They", "studied", "Zorb7", "for", "years", "."])
    plain = ["Maria", "sailed", "to", "Lisbon", "before", "the", "tide", "turned", "."]
    assert new.tag(plain) == english.tag(plain)
    assert new.metadata == english.metadata
    assert "licence" in new.metadata


def test_a_tagger_keeps_its_bases_search_lexicon_and_blank_tag(tmp_path):
    lexicon = {"kor": {"N": 3, "V": 1}, "so": {"P": 1}}
    base = Tagger.train([*corpus(20, 1), [("ta", "D"), (" ", "BLANK")]], lexicon=lexicon)
    base.with_search(CHC()).save(tmp_path / "base")
    new = Tagger.train(NEW_WORDS, lexicon={"so": {"Y": 2}}, base=tmp_path / "base")
    assert new.search == CHC()
    assert new._model.lexicon.entries(new.tagset) == lexicon | {"so": {"Y": 2}}
    assert new.tag(["so", " "]) == [("so", "Y"), (" ", "BLANK")]


def test_a_chunker_learns_a_new_type_and_keeps_the_old():
    base, old = small_chunker("learned"), pairs(chunked(200, 7))
    new = Chunker.train(NEW_CHUNKS, base=base)
    assert new.labels == [*base.labels, "B-ZP", "I-ZP"]
    assert new.chunk_sents(NEW_WORDS) == NEW_CHUNKS
    assert accuracy(new.chunk_sents(old), base.chunk_sents(old)) > 0.95


def test_bare_examples_get_the_tags_that_the_base_reads():
    example = [("Zorb7", "B-GENE"), ("shapes", "B-VP"), ("the", "B-NP"), ("eye", "I-NP")]
    new = Chunker.train([example], base="en-chunker")
    assert new.tagset == Chunker.load().tagset
    assert [triple[::2] for triple in new.chunk_sents(words([example]))[0]] == example


def test_a_parser_learns_a_new_label_and_tag_and_keeps_the_old():
    stored, old = Parser.load(STORED / "v1-parser-learned.safetensors"), treebank(60, 7)
    base = Parser.train(treebank(100))
    new = Parser.train([NEW_TREE, *treebank(3)], base=base)
    assert best(new, [NEW_TREE.leaves()])[0][0] == NEW_TREE[0]
    sentences = list(map(tagged, old))
    assert accuracy(*([[tree] for tree in best(x, sentences)] for x in (new, base))) > 0.9
    assert best(Parser.train(old[:3], base=stored), sentences)[0].leaves() == words(sentences)[0]


def test_a_teachers_labels_count_as_examples(trained, monkeypatch):
    monkeypatch.setattr(Recipe, "sized", lambda words: Recipe(epochs=3))
    teacher, text, own = trained("counts"), words(corpus(30, 3)), corpus(5, 4)
    taught = Tagger.train(own, unlabelled=iter(text), teacher=teacher)
    assert taught._pack() == Tagger.train(own + teacher.tag_sents(text))._pack()

    teacher, text, own = small_chunker("bigram"), pairs(chunked(30, 3)), chunked(5, 4)
    taught = Chunker.train(own, unlabelled=iter(text), teacher=teacher)
    assert taught._pack() == Chunker.train(own + teacher.chunk_sents(text))._pack()

    teacher, text, own = small_parser("learned"), words(map(tagged, treebank(20, 3))), treebank(5)
    given = {"fitness": "pcfg", "tagger": "en-xpos"}
    trees = [next(found) for found in teacher.parse_sents(text)]
    taught = Parser.train(own, unlabelled=iter(text), teacher=teacher, **given)
    assert taught._pack() == Parser.train(own + trees, **given)._pack()


def test_a_teacher_needs_no_examples():
    teacher, text = small_parser("pcfg"), words(map(tagged, treebank(120, 3)))
    student = Parser.train([], unlabelled=[[], *text[20:]], teacher=teacher)
    trees = ([[tree] for tree in best(parser, text[:20])] for parser in (student, teacher))
    assert accuracy(*trees) > 0.6


def test_a_student_that_reads_no_tags_gets_none_from_its_teacher():
    own = [[("Owls", "B-NP"), ("fly", "B-VP")]]
    student = Chunker.train(own, unlabelled=[["The", "tide", "turned"]], teacher="en-chunker")
    assert student.tagset == Chunker.train(own).tagset


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"base": STORED / "v1-counts.safetensors"}, ValueError, "only a 'learned' one"),
        ({"base": "en-xpos", "fitness": "counts"}, ValueError, "cannot use a base"),
        ({"base": "en-chunker"}, ValueError, "holds a chunker"),
        ({"base": "absent"}, FileNotFoundError, "no model 'absent'"),
        ({"base": 3}, TypeError, "base must be a tagger"),
        ({"base": "en-xpos", "encoder": "a/b"}, ValueError, "uses no encoder"),
        ({"teacher": "en-xpos"}, ValueError, "give both"),
        ({"unlabelled": [["a"]]}, ValueError, "give both"),
        ({"teacher": "en-xpos", "unlabelled": "book.txt"}, TypeError, "each a list of words"),
        ({"teacher": "en-xpos", "unlabelled": ["a b"]}, TypeError, "tokenize the text"),
        ({"teacher": "en-xpos", "unlabelled": [[]]}, ValueError, "has no words"),
        ({"teacher": "en-xpos", "unlabelled": [["a"]]}, ValueError, "unknown to the teacher"),
    ],
)
def test_bad_arguments_are_named(given, error, message):
    with pytest.raises(error, match=message):
        Tagger.train(NEW_WORDS, **given)


def test_other_unfit_models_are_named(english):
    with pytest.raises(TypeError, match="base must be a chunker"):
        Chunker.train(NEW_CHUNKS, base=english)
    with pytest.raises(ValueError, match="written grammar"):
        Parser.train([], unlabelled=[["owls"]], teacher=small_parser("grammar"))
    with pytest.warns(UserWarning, match="unknown to the base") as caught:
        Tagger.train(NEW_WORDS, base=english)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:PyTorch was compiled without cuDNN")
def test_a_base_goes_on_on_a_device(gpu, trained, monkeypatch):
    tagger, chunker, parser = trained("learned"), small_chunker("learned"), small_parser("learned")
    monkeypatch.setattr(training, "SpanRecipe", lambda: replace(TINY, least_steps=3))
    monkeypatch.setattr(Recipe, "sized", lambda words: Recipe(epochs=3))
    assert "Z" in Tagger.train(NEW_WORDS[:1], base=tagger, device="cuda").tagset
    assert "ZP" in Chunker.train(NEW_CHUNKS, base=chunker, device="cuda").types
    parser = Parser.train([NEW_TREE], base=parser, device="cuda")
    assert math.isfinite(parser.fitness([NEW_TREE])[0])


CONLLU = (
    "1\tOwls\t_\tNOUN\tNNS\t_\t_\t_\t_\tChunk=B-BIRD\n"
    "2\tfly\t_\tVERB\tVBP\t_\t_\t_\t_\tChunk=B-VP\n\n"
)


def test_commands_read_the_column_of_their_base(command_line, english):
    command_line("train tagger in --base en-xpos -o tagger", CONLLU)
    assert Tagger.load("tagger").tagset == english.tagset
    command_line("train chunker in --base en-chunker -o chunker")
    assert Chunker.load("chunker").tagset == Chunker.load().tagset
    assert "BIRD Owls" in command_line("chunk in --model chunker --to brackets").out
    assert "tagger" in command_line("train tagger in --base tagger -o tagger", status=1).err


@pytest.mark.parametrize(
    ("task", "command", "teacher"),
    [
        ("tagger", "tag", "en-xpos"),
        ("chunker", "chunk", "en-chunker"),
        ("parser", "parse", "en-parser"),
    ],
)
def test_commands_distil_raw_text(command_line, task, command, teacher):
    Path("book.txt").write_bytes("The café closed. Nobody minded.".encode("utf-16"))
    done = command_line(f"train {task} --unlabelled book.txt --teacher {teacher} -o model").err
    assert "2 that the teacher labelled" in done
    taught, own = (command_line(f"{command} book.txt --model {x}").out for x in (teacher, "model"))
    assert own == taught
    assert "give both" in command_line(f"train {task} --teacher {teacher} -o x", status=2).err
