"""A pipeline gives what the tokenizer and the models give by hand, from any container."""

import itertools
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import conllu
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from corpora import MODEL, sample
from udtools import Validator

from evotorch_nlp import Chunker, DependencyParser, Parser, Pipeline, Tagger
from evotorch_nlp.bulk import stream
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.treebank import tree_fault
from evotorch_nlp.pipeline import pipeline
from pages import NOVEL, PAGE

TEXTS = ["It rained. We didn't stay.\n\nGo!", None, "", "Zoë’s 🦉 hunts.", " \n", "- One\n- Two"]
LISTS = [["Owls", "hunt", "."], None, [], ["Zoë", "\n", "New York"]]


@pytest.fixture(scope="module")
def nlp():
    return Pipeline.load(device="cpu")


def by_hand(texts):
    tagger, chunker, parser = Tagger.load(), Chunker.load(), DependencyParser.load()
    for document, text in enumerate(texts):
        for sentence, tokens in enumerate(tokenize(text or "")):
            chunks, graph = chunker.chunk_sents([tagger.tag(tokens)])[0], parser.parse_one(tokens)
            for i, (form, start, end) in enumerate(tokens, 1):
                own = map(graph.nodes[i].get, ("lemma", "ctag", "tag", "feats", "head", "rel"))
                assert graph.nodes[i]["tag"] == chunks[i - 1][1]
                yield document, sentence, i, form, start, end, *own, chunks[i - 1][2]


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


def test_the_columns_are_those_of_the_parts(nlp):
    table = nlp.annotate(TEXTS, nlp.columns)
    assert rows(table) == list(by_hand(TEXTS))
    assert table.column_names[:6] == ["document", "sentence", "id", "form", "start", "end"]
    assert nlp.annotate(TEXTS).equals(table.drop("chunk"))
    for name in nlp.columns:
        assert nlp.annotate(TEXTS, name).equals(table.select([*range(6), name]))
    assert pa.types.is_dictionary(table["xpos"].type) and table["form"].type == pa.string()
    assert nlp.annotate([]).schema == nlp.annotate([None]).schema == table.drop("chunk").schema
    assert nlp.annotate(TEXTS[0]).equals(nlp.annotate(TEXTS[:1]))


def test_only_what_the_columns_need_is_run(nlp, monkeypatch):
    ran, real = [], Tagger._annotate
    monkeypatch.setattr(
        "evotorch_nlp.task.Task._annotate",
        lambda task, *x, **y: ran.append(task._gives[0]) or real(task, *x, **y),
    )
    for columns, expected in {
        "form": [],
        "xpos": ["xpos"],
        "chunk": ["xpos", "chunk"],
        "lemma,upos": ["xpos", "analysis"],
        "deprel,feats,xpos": ["xpos", "head", "analysis"],
    }.items():
        nlp.annotate(TEXTS[:1], columns)
        assert ran == expected
        ran.clear()


CONTAINERS = {
    "iterator": iter,
    "arrow": pa.array,
    "sliced": lambda x: pa.array([x[0], *x, x[0]])[1:-1],
    "chunked": lambda x: pa.chunked_array([x[:1], [], x[1:]], pa.array(x).type),
    "pandas": lambda x: pd.Series(x, index=range(len(x), 0, -1)),
    "objects": lambda x: pd.Series(x, dtype=object),
    "polars": pl.Series,
}
FOR_TEXTS = {
    "large": lambda x: pa.array(x, pa.large_string()),
    "view": lambda x: pa.array(x, pa.string_view()),
    "dictionary": lambda x: pa.array(x).dictionary_encode(),
    "categories": lambda x: pl.Series(x, dtype=pl.Categorical),
    "nan": lambda x: np.array([np.nan if text is None else text for text in x], object),
    "na": lambda x: list(pd.array(x, "string")),
}


@pytest.mark.parametrize("name", [*CONTAINERS, *FOR_TEXTS])
@pytest.mark.parametrize("size", [10, 1 << 19])
def test_every_container_and_size_of_batch(nlp, monkeypatch, name, size):
    for items in [TEXTS * 3] + [LISTS * 3] * (name in CONTAINERS):
        expected, make = nlp.annotate(items), (CONTAINERS | FOR_TEXTS)[name]
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "_BATCH_CHARACTERS", size)
            assert nlp.annotate(make(items)).equals(expected)
            documents = list(nlp.pipe(make(items)))
        assert [word for document in documents for word in document.words] == rows(expected)
        assert [x.text for x in documents] == [
            x if isinstance(x, str) else " ".join(x or "") for x in items
        ]


def test_a_list_of_words_is_one_sentence(nlp, english):
    items = [LISTS[3], "Go. So.", tokenize("Owls hunt.")[0], ("Go", ".")]
    table = nlp.annotate(items, ["xpos"], nested=True)
    assert table["sentence"].to_pylist() == [[0] * 3, [0, 0, 1, 1], [0] * 3, [0] * 2]
    assert table["start"][0].as_py() == [0, 4, 6]
    assert table["xpos"][0].as_py() == [tag for _, tag in english.tag(LISTS[3])]
    assert nlp.annotate(pd.Series(items), ["xpos"], nested=True).equals(table)


def test_nested_rows_keep_the_places_of_null_and_empty_items(nlp):
    table, flat = nlp.annotate(TEXTS, nested=True), nlp.annotate(TEXTS)
    assert table["document"].to_pylist() == list(range(6))
    assert [len(x) for x in table["form"].to_pylist()] == [10, 0, 0, 5, 0, 4]
    assert sum(table["xpos"].to_pylist(), []) == flat["xpos"].to_pylist()  # noqa: RUF017
    assert len(nlp.annotate(pd.Series([np.nan] * 2), nested=True)) == 2


def test_no_python_object_is_made_for_a_word(nlp):
    def calls(count):
        texts, seen = pa.array(["The owl hunts at night, and it sleeps by day."] * count), []
        sys.setprofile(lambda *_: seen.append(sys.getallocatedblocks()))
        try:
            nlp.annotate(texts, ["xpos"])
        finally:
            sys.setprofile(None)
        return len(seen), max(seen) - seen[0] - len(seen)

    calls(10)
    (few, small), (many, large) = calls(500), calls(5000)
    assert many < few + 1000 and large < small + 1000


@pytest.mark.parametrize(("markup", "text"), [("html", PAGE), ("xml", NOVEL)])
def test_markup_has_true_offsets(nlp, markup, text):
    found = nlp.annotate([None, text, "Go &amp; see", text], markup=markup, nested=True).to_pylist()
    assert found[1]["form"][0] in ("Rain", "Chapter") and found[1]["start"] == found[3]["start"]
    spelled = [text[a:b] for a, b in zip(found[1]["start"], found[1]["end"], strict=True)]
    respelled = {form for own, form in zip(spelled, found[1]["form"], strict=True) if own != form}
    assert respelled == ({"“", "”"} if markup == "html" else {"Zoë", "committee", "&"})
    assert (found[2]["form"], found[2]["end"]) == (["Go", "&", "see"], [2, 8, 12])


def test_a_document(nlp):
    text = "I dropped my sister's new phone in the river. It sank!\n\nThe dogs' bowls float."
    _, document = nlp.pipe(["The owl", text])
    for own in document, pickle.loads(pickle.dumps(document)):
        assert (own.text, len(own.sentences), own.sentences[1][1].xpos) == (text, 3, "VBD")
        assert own.noun_phrases == ["my sister's new phone", "the river", "The dogs' bowls"]
        assert [text[x.start : x.end] for x in own.noun_phrases] == own.noun_phrases
        found = conllu.parse(own.to_conllu())
        assert found[1].metadata == {"sent_id": "2-2", "text": "It sank!"}
        assert [(x["form"], x["upos"]) for x in found[2]] == [
            (x.form, x.upos) for x in own.sentences[2]
        ]
    with pytest.raises(AttributeError, match="no 'chunk': its columns are document"):
        document.words[0].chunk  # noqa: B018
    assert "Chunk=B-NP|" in next(nlp.pipe(["Owls"], ["chunk"])).to_conllu()


@pytest.mark.parametrize("model", ["en", "pt"])
def test_a_bundled_pipeline_writes_valid_conllu(command_line, model):
    text = {"en": "The mice weren't in my house.", "pt": "As meninas gostaram dos livros novos."}
    Path("out").write_text(command_line(f"annotate in --model {model}", text[model]).out, "utf-8")
    assert Validator(model, 3).validate_files(["out"]).passed()
    (document,) = Pipeline.load(model).pipe([text[model]])
    subject = next(word for word in document if word.deprel == "nsubj")
    assert subject.lemma == {"en": "mouse", "pt": "menina"}[model] and "Plur" in subject.feats
    assert document.noun_phrases[1] == {"en": "my house", "pt": "os livros novos"}[model]


def test_arcs_are_drawn(nlp, command_line, capsys):
    (document,) = nlp.pipe(["It rained. " * 12])
    assert document._repr_html_().count("<svg") == 10 and "2 more" in document._repr_html_()
    assert next(nlp.pipe(["Owls"], ["upos"]))._repr_html_() is None
    document.sentences[0].pretty_print()
    drawn = capsys.readouterr().out
    assert drawn.splitlines()[0].split() == ["┌►", "nsubj", "PRON", "It"]
    assert command_line("annotate in --to tree", "It rained.").out == f"{drawn}\n"


def test_a_sentence_of_thousands_of_words_gets_a_tree_and_a_warning(nlp, command_line):
    words = ["the", "owls", "hunt", "mice", ",", "and"] * 400
    with pytest.warns(UserWarning, match="2,400 words"):
        assert tree_fault(nlp.annotate([words])["head"].to_pylist()) is None
    streams = command_line("annotate in --from tokens", "Go .\n" + " ".join(words))
    assert "in, line 2: a sentence of 2,400 words" in streams.err
    assert streams.out.count("\t0\troot\t") == 2


def test_pipe_is_lazy_and_loses_nothing_before_a_failure(nlp):
    assert next(nlp.pipe(itertools.repeat("It rained."))).words[1].xpos == "VBD"
    done = []
    with pytest.raises(TypeError, match="item 9000 is int"):
        done.extend(nlp.pipe(["Go on and on."] * 9000 + [3], ["xpos"]))
    assert len(done) == 9000


def test_it_pickles_and_threads_share_it(nlp):
    texts = sample("text", 300).split("\n\n")
    expected, copy = nlp.annotate(texts, nlp.columns), pickle.loads(pickle.dumps(nlp))
    with ThreadPoolExecutor(4) as threads:
        assert all(
            threads.map(lambda _: copy.annotate(texts, nlp.columns).equals(expected), range(8))
        )


def test_the_torch_backend(nlp):
    other = Pipeline.load("en", "cpu", "torch")
    assert other.backend == "torch"
    assert other.annotate(TEXTS, other.columns).equals(nlp.annotate(TEXTS, nlp.columns))


@pytest.mark.parametrize("device", ["gpu", "mps"])
def test_a_device(nlp, request, device):
    expected = nlp.annotate(TEXTS, nlp.columns)
    request.getfixturevalue(device)
    other = Pipeline.load("en", {"gpu": "cuda", "mps": "mps"}[device], "torch")
    assert other.device.type != "cpu" and other.annotate(TEXTS, nlp.columns).equals(expected)


def test_one_model_gives_one_column():
    own = pickle.loads(pickle.dumps(Pipeline.load(MODEL)))
    (column,) = own.columns
    assert own.annotate([["ab", "so"]])[column].to_pylist() == [
        x for _, x in Tagger.load(MODEL).tag(["ab", "so"])
    ]
    with pytest.raises(ValueError, match="noun phrases need tags and the column head"):
        next(own.pipe(["ab"])).noun_phrases  # noqa: B018
    assert next(Pipeline.load("en-chunker").pipe(["It bit the owl."])).noun_phrases == ["the owl"]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda x: x.annotate(TEXTS, ["ner"]), ValueError, "no column 'ner': choose from lemma"),
        (lambda x: x.pipe(TEXTS, markup="tex"), ValueError, "unknown markup 'tex'"),
        (
            lambda x: x.annotate(["<a/>", "<a>"], markup="xml"),
            ValueError,
            "item 1, line 1: the XML",
        ),
        (lambda x: x.annotate(pd.DataFrame({"text": TEXTS})), TypeError, "not a whole DataFrame"),
        (lambda x: x.pipe(pa.table({"text": TEXTS})), TypeError, "not a whole Table"),
        (lambda x: x.annotate(pd.Series([1, 2])), TypeError, "holds int64, not text"),
        (lambda x: x.annotate(pa.array([["a"], ["b", None]])), TypeError, "item 1 has null"),
        (lambda x: x.annotate(pa.array([b"\xff"]).view(pa.string())), ValueError, "not UTF-8"),
        (lambda x: x.annotate(["Go.", {"text": "Go."}]), TypeError, "item 1 is dict"),
        (lambda x: x.annotate([b"Go."]), TypeError, "item 0 is bytes"),
        (lambda x: x.annotate([["\ud800"]]), ValueError, "surrogate"),
        (lambda x: x.annotate(None), TypeError, "not NoneType"),
        (lambda x: x.load("de"), FileNotFoundError, "one of en, en-large"),
        (lambda x: x.load("en-parser"), ValueError, "holds a parser"),
        (lambda x: x.load(encoder="folder"), ValueError, "uses no encoder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(nlp, call, error, cause):
    with pytest.raises(error, match=cause):
        call(nlp)


def test_the_tasks_take_the_tokenizers_tokens_and_no_mapping(english):
    tokens, words = tokenize("Owls hunt."), [["Owls", "hunt", "."]]
    assert english.tag(tokens[0]) == english.tag_sents(tokens)[0] == english.tag(words[0])
    assert Chunker.load().chunk_sents(tokens) == Chunker.load().chunk_sents(words)
    assert next(Parser.load().parse(tokens[0])).leaves() == words[0]
    with pytest.raises(TypeError, match="not dict"):
        list(stream(english, [{"id": 1, "text": "Go."}]))
