"""What holds for `Tagger`, `Chunker` and `Parser` alike."""

import pickle
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import torch
from forest import tagged, treebank
from parser_fixtures import TINY
from phrases import chunked, pairs

from blank_tokens import with_some_blanks
from evotorch_nlp import GA, NSGA2, Chunker, Parser, Tagger, task
from evotorch_nlp.parsing import training
from evotorch_nlp.parsing.trees import plain_trees
from evotorch_nlp.table.lists import from_words
from running import ROOT
from samples import corpus, words


class Case(NamedTuple):
    kind: type
    stored: str
    analyse: Callable
    sentences: list
    weak: object
    """A search that is poor enough for its seed to matter."""
    unfit: object


def parsed(parser, sentences, *rest):
    return list(map(list, parser.parse_sents(sentences, *rest)))


WEAK = GA(2, 0, shortcuts=False)
TAG = Tagger.tag_sents, [*words(corpus(20, 4)), []], WEAK, NSGA2()
CHUNK = Chunker.chunk_sents, [*pairs(chunked(20, 4)), []], NSGA2(2, 0, shortcuts=False), GA()
PARSE = parsed, [*map(tagged, treebank(20, seed=4)), []], WEAK, NSGA2()
CASES = [
    *(Case(Tagger, f"v1-{name}", *TAG) for name in ("learned", "counts")),
    *(Case(Chunker, f"v1-chunker-{name}", *CHUNK) for name in ("learned", "bigram")),
    *(Case(Parser, f"v1-parser-{name}", *PARSE) for name in ("learned", "pcfg")),
]


@pytest.fixture(params=CASES, ids=lambda case: case.stored)
def case(request):
    return request.param


@pytest.fixture
def model(case):
    return case.kind.load(ROOT / "tests" / "stored" / f"{case.stored}.safetensors", "cpu")


def test_a_saved_or_pickled_model_is_the_same_model(case, model, tmp_path):
    model.metadata["note"] = "für später"
    model.save(tmp_path / "model")
    for again in case.kind.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert (type(again), again.search) == (case.kind, model.search)
        assert (again.metadata, again.fitness_model) == (model.metadata, model.fitness_model)
        assert case.analyse(again, case.sentences) == case.analyse(model, case.sentences)


def test_a_file_of_another_task_is_refused(case, model, tmp_path):
    model.save(tmp_path / "model")
    for other in {Tagger, Chunker, Parser} - {case.kind}:
        with pytest.raises(ValueError, match=f"holds a {case.kind.__name__.lower()}"):
            other.load(tmp_path / "model")
    with pytest.raises(TypeError, match=rf"{case.kind.__name__}\.load"):
        case.kind()


def test_with_search_gives_a_copy_that_keeps_its_search(case, model, tmp_path):
    model.with_search(case.weak).save(tmp_path / "model")
    copy = case.kind.load(tmp_path / "model")
    assert copy.search == case.weak != model.search
    assert case.analyse(copy, case.sentences) == case.analyse(model, case.sentences, case.weak)
    assert case.analyse(copy, case.sentences) != case.analyse(model, case.sentences)
    with pytest.raises(TypeError, match="one of"):
        model.with_search(case.unfit)


def test_a_batch_gives_what_single_sentences_give(case, model, monkeypatch):
    together = case.analyse(model, case.sentences, case.weak, 1)
    assert together == [case.analyse(model, [one], case.weak, 1)[0] for one in case.sentences]
    assert together != case.analyse(model, case.sentences, case.weak, 2)
    monkeypatch.setattr(task, "MOST_TOKENS", 15)
    assert together == case.analyse(model, iter(case.sentences), case.weak, 1)


@pytest.mark.parametrize("most_tokens", [15, task.MOST_TOKENS])
def test_a_table_gets_what_lists_get(case, model, monkeypatch, most_tokens):
    monkeypatch.setattr(task, "MOST_TOKENS", most_tokens)
    sentences = with_some_blanks(case.sentences, model._tag_column and "_SP")
    given = replace(model._table(sentences), documents=np.array([0, 4, 4, len(sentences)]))
    given = given.with_columns({"own": np.arange(given.tokens)})
    assert set(model._needs) <= given.columns.keys()
    found = model._annotate(given, case.weak, 1)
    assert list(found.columns) == [*given.columns, *model._gives]
    assert found.documents is given.documents and found.columns["own"] is given.columns["own"]
    expected = case.analyse(model, sentences, case.weak, 1)
    if case.kind is Parser:
        assert list(map(str, plain_trees(found)[:-1])) == [str(tree) for (tree,) in expected[:-1]]
    else:
        assert found.lists(model._gives[0]) == [[x[-1] for x in one] for one in expected]


@pytest.mark.filterwarnings("ignore:.*tag sets")
def test_a_table_of_bare_words_gets_the_columns_that_the_task_needs(case, model):
    for sentences in words(corpus(3, 4)), [[]], []:
        found = model._annotate(from_words(sentences), confidence=True)
        assert set(found.columns) - {"confidence"} == {*model._needs, *model._gives}
        assert not any(found.lacks(name).any() for name in model._needs)
        if any(sentences):
            assert found.lists("confidence") == [x.confidence for x in model.evolve(sentences)]


def test_threads_can_share_a_new_model(case, model):
    analyse = partial(case.analyse, model, case.sentences, case.weak)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(analyse, range(8))) == list(map(analyse, range(8)))


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_training_does_not_depend_on_the_callers_mode(case, mode, monkeypatch):
    monkeypatch.setattr(training, "SpanRecipe", lambda: replace(TINY, least_steps=5))
    data = {Tagger: corpus(2, 1, 4), Chunker: chunked(2, 1, 4), Parser: treebank(4)}[case.kind]
    fitness = case.stored.rpartition("-")[2].replace("bigram", "counts")

    def trained(context):
        with context():
            model = case.kind.train(data, fitness, dev=data, device="cpu")
            inside = case.analyse(model, case.sentences)
        assert case.analyse(model, case.sentences) == inside
        return pickle.dumps(model)

    assert trained(mode) == trained(nullcontext)
