"""The three classes on an encoder."""

import json
import math
import pickle
import runpy
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from forest import tagged, treebank
from phrases import chunked, is_iob2, labels, pairs
from tiny import WINDOW, make_encoder

from blank_tokens import with_some_blanks
from evotorch_nlp import CHC, GA, Annealing, Chunker, Exact, Islands, Parser, Tagger, solve, storage
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.metrics.brackets import Brackets
from evotorch_nlp.scoring.encoder import chains, interruptions, tuning
from running import ROOT
from samples import accuracy, corpus, tags, words

GOLD = {Tagger: corpus(30, 7), Chunker: chunked(30, 7), Parser: treebank(30, 7)}
TEXT = dict.fromkeys((Tagger, Chunker), words(GOLD[Tagger]))
TEXT[Parser] = words(map(tagged, GOLD[Parser]))
ODD = ["ta", "", "malo", " ", "\u200b", "語", "x" * 100_000, "\ud800", "[SEP]", "(", "dunk"]


@pytest.fixture(params=[Tagger, Chunker, Parser])
def kind(request):
    return request.param


def analysed(model, sentences, *rest, **named):
    if isinstance(model, Parser):
        return [next(trees, None) for trees in model.parse_sents(sentences, *rest, **named)]
    run = model.tag_sents if isinstance(model, Tagger) else model.chunk_sents
    return run(sentences, *rest, **named)


@pytest.mark.filterwarnings("ignore:.*tag sets")
def test_blank_tokens_sway_nothing(kind, tuned):
    model, plain = tuned(kind), TEXT[kind]
    spaced = with_some_blanks(plain)
    records = model.evolve(spaced)
    assert [r.fitness for r in records] == [r.fitness for r in model.evolve(plain)]
    assert [r.best for r in records] == analysed(model, spaced)
    found = [r.best.leaves() if kind is Parser else [x[0] for x in r.best] for r in records]
    assert found == spaced


def test_the_tagger_learns_from_context(tuned):
    gold = corpus(200, 9)
    commonest = {"so": "D", "malo": "N", "veni": "P", "dunk": "N", "pesk": "N", "kor": "N"}
    blind = [[(word, commonest.get(word, tag)) for word, tag in one] for one in gold]
    assert accuracy(tuned(Tagger).tag_sents(words(gold)), gold) > accuracy(blind, gold) + 0.03


def test_the_chunker_learns_from_the_words_alone(tuned):
    gold = chunked(200, 9)
    found = tuned(Chunker).chunk_sents(pairs(gold))
    assert accuracy(found, gold) > 0.8 and all(is_iob2(labels(one)) for one in found)
    with warnings.catch_warnings(action="error"):
        other = [[(word, word[:2]) for word, _ in one] for one in pairs(gold)]
        assert list(map(labels, tuned(Chunker).chunk_sents(other))) == list(map(labels, found))


def test_the_parser_learns_phrases_and_tags(tuned):
    score, found = Brackets(), analysed(tuned(Parser), TEXT[Parser])
    for gold, tree in zip(GOLD[Parser], found, strict=True):
        score.add(analyse(gold), analyse(tree, is_parse=True))
    assert score.f1 > 80
    assert accuracy([tree.pos() for tree in found], map(tagged, GOLD[Parser])) > 0.95
    given = [(word, "X") for word in TEXT[Parser][0]]
    assert tuned(Parser).parse_one(given).pos() == given


def test_a_parser_takes_its_tags_from_a_given_tagger(encoder, tuned, tmp_path):
    parser = Parser.train(treebank(4), encoder=encoder, tagger=tuned(Tagger))
    assert parser.parse_one(TEXT[Tagger][0]).pos() == tuned(Tagger).tag(TEXT[Tagger][0])


def test_fitness_agrees_among_records_problems_and_analyses(kind, tuned):
    model, text = tuned(kind), TEXT[kind]
    records = model.evolve(text, Exact(), nbest=3)
    best = [record.best for record in records]
    assert best == analysed(model, text, Exact())
    expected = pytest.approx([record.fitness for record in records], abs=1e-3)
    assert model.fitness(best) == expected
    problem = model.problem(text)
    assert problem.decode(problem.encode(best)) == best
    if kind is not Chunker:
        assert problem.evaluate(problem.encode(best)[:, None])[:, 0].tolist() == expected
    assert problem.decode(solve(problem, Exact()).genes) == best
    for record in records:
        scores = [score for _, score in record.nbest]
        assert scores == sorted(scores, reverse=True) and all(map(math.isfinite, scores))
        assert record.confidence and all(0 <= share <= 1 for share in record.confidence)
    assert max(len(record.nbest) for record in records) == 3


@pytest.mark.parametrize("search", [GA(), CHC(), Annealing(), Islands()], ids=repr)
def test_every_search_tags_within_its_constraints(tuned, search):
    tagger, text = tuned(Tagger), TEXT[Tagger]
    assert accuracy(tagger.tag_sents(text, search), tagger.tag_sents(text, Exact())) > 0.97
    allowed = [[{"P", "A"}] + [None] * (len(one) - 1) for one in text]
    assert {one[0][1] for one in tagger.tag_sents(text, search, allowed=allowed)} <= {"P", "A"}


def test_a_fitness_of_ones_own_steers_it(tuned):
    tagger = tuned(Tagger)
    wanted = tagger.tagset.index("P")
    found = tagger.tag_sents(TEXT[Tagger], extra_fitness=lambda p: 99 * (p.tags[..., 0] == wanted))
    assert {one[0][1] for one in found} == {"P"}


def test_odd_tokens_and_long_sentences_keep_their_places(kind, tuned):
    text = [ODD, [], [""], ["ta", "lumé", "sitat"] * (3 * WINDOW)]
    for found, given in zip(analysed(tuned(kind), text), text, strict=True):
        rows = found if kind is not Parser else found.pos() if given else []
        assert len(rows) == len(given)
        assert [row[0] for row in rows if row[0].isalpha()] == list(filter(str.isalpha, given))
    assert analysed(tuned(kind), []) == [] and len(analysed(tuned(kind), [[]])) == 1


def test_the_end_of_a_long_sentence_is_read(tuned):
    found = tuned(Tagger).tag(["ta", "lumé", "sitat"] * 500)
    assert tags(found) == ["D", "N", "V"] * 500


def test_copies_threads_and_backends_agree(kind, tuned, tmp_path):
    model, text = tuned(kind), TEXT[kind]
    expected = analysed(model, text)
    model.save(tmp_path / "model")
    copies = [kind.load(tmp_path / "model", backend=name) for name in ("numba", "torch")]
    copies += [pickle.loads(pickle.dumps(model)), model.with_search(model.search)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(analysed, copies, [text] * 4)) == [expected] * 4


def test_it_runs_on_a_gpu_however_short_the_text(kind, tuned, tmp_path, request):
    tuned(kind).save(tmp_path / "model")
    text = TEXT[kind][:3]
    expected = analysed(tuned(kind), text)
    gpu = request.getfixturevalue("gpu")
    model = kind.load(tmp_path / "model", "auto", "torch")
    gpu.reset()
    assert analysed(model, text) == expected
    assert gpu.launches > 50


def test_it_runs_on_mps(kind, tuned, request):
    data, text = tuned(kind)._pack(), TEXT[kind][:2]
    expected, mps = analysed(tuned(kind), text), request.getfixturevalue("mps")
    assert analysed(kind._open(data, "copy", "mps", "auto"), text) == expected
    assert mps.launches > 50


def test_the_triton_kernels_take_its_scores(kind, tuned, trusted, request):
    model, text = tuned(kind), [sentence[:4] for sentence in TEXT[kind][:3]]
    gpu = request.getfixturevalue("gpu")
    found = [
        analysed(kind._open(model._pack(), "copy", "cuda", backend), text)
        for backend in ("triton", "torch")
    ]
    assert found[0] == found[1] and gpu.kernels


def test_it_trains_on_a_gpu(kind, encoder, gpu, monkeypatch):
    monkeypatch.setattr(tuning, "_LEAST_HEAD_STEPS", 2)
    monkeypatch.setattr(tuning, "_MOST_EPOCHS", 1)
    data = GOLD[kind][:3]
    model = kind.train(data, dev=data, encoder=encoder, device="cuda", backend="torch")
    assert gpu.launches > 1000 and len(analysed(model, TEXT[kind][:2])) == 2


@pytest.mark.cuda
def test_a_real_gpu_trains_and_agrees_with_the_cpu(kind, encoder, tmp_path):
    model = kind.train(GOLD[kind], encoder=encoder, device="cuda")
    model.save(tmp_path / "model")
    on_cpu = kind.load(tmp_path / "model", "cpu")
    assert model.fitness(GOLD[kind]) == pytest.approx(on_cpu.fitness(GOLD[kind]), abs=0.2)


@pytest.mark.parametrize(
    ("family", "settings"),
    [
        ("roberta", {}),
        ("distilbert", {"hidden_dim": 48}),
        ("albert", {"embedding_size": 16}),
        ("electra", {"embedding_size": 16}),
        ("deberta-v2", {"relative_attention": True, "pos_att_type": ["p2c", "c2p"]}),
        ("mpnet", {}),
        ("xlm", {"pad_index": 0}),
        ("modernbert", {f"{name}_token_id": 2 for name in ("bos", "eos", "cls", "sep")}),
    ],
)
def test_other_families_of_encoder_learn(tmp_path, family, settings):
    if family == "modernbert":  # It may call torch.compile, which needs torch's own Triton.
        pytest.importorskip("torch._inductor.utils", exc_type=ImportError)
    folder = make_encoder(tmp_path / "encoder", family, num_hidden_layers=6, **settings)
    tagger = Tagger.train(gold := GOLD[Tagger][:12], encoder=folder)
    assert tagger._config["pretrained"]["layers"] == (None if family in ("albert", "xlm") else 5)
    assert accuracy(tagger.tag_sents(words(gold)), gold) > 0.7
    assert len(tagger.tag(["ta"] * 3 * WINDOW)) == 3 * WINDOW


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_training_depends_on_the_seed_alone(kind, encoder, mode, monkeypatch):
    monkeypatch.setattr(tuning, "_LEAST_HEAD_STEPS", 2)
    monkeypatch.setattr(tuning, "_MOST_EPOCHS", 2)

    def trained(seed):
        return pickle.dumps(kind.train(GOLD[kind], seed=seed, encoder=encoder, device="cpu"))

    state = torch.get_rng_state()
    with mode():
        inside = trained(1)
    assert torch.get_rng_state().equal(state)
    assert inside == trained(1) != trained(2)


@pytest.mark.parametrize("stop", [2, 8])
def test_interrupted_training_goes_on_to_the_same_model(encoder, monkeypatch, capsys, stop):
    monkeypatch.setattr(interruptions, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(chains, "epochs_for", lambda words: 4)
    real, steps = tuning._Tuner.learn, []

    def learn(self, batch, step):
        steps.append(step)
        if len(steps) == stop + 1:
            raise KeyboardInterrupt
        real(self, batch, step)

    def trained():
        data = corpus(130, 3)
        return Tagger.train(data, dev=GOLD[Tagger], encoder=encoder, device="cpu", progress=True)

    expected = pickle.dumps(trained())
    assert "Tuning the encoder: 100%" in capsys.readouterr().err
    monkeypatch.setattr(tuning._Tuner, "learn", learn)
    with pytest.raises(KeyboardInterrupt):
        trained()
    assert pickle.dumps(trained()) == expected
    assert f"Resuming an interrupted training after step {stop} " in capsys.readouterr().err
    assert steps[stop + 1] == stop + 1 and not list(interruptions.folder().iterdir())


def test_a_cache_that_cannot_be_written_only_warns(encoder, monkeypatch, tmp_path):
    monkeypatch.setattr(interruptions, "SECONDS_BETWEEN_SAVES", 0)
    (tmp_path / "cache").write_text("a file")
    with pytest.warns(UserWarning, match="could not be resumed") as caught:
        assert Tagger.train(corpus(3, 1), encoder=encoder).tag(["ta"]) == [("ta", "D")]
    assert len(caught) == 1


def test_only_the_learned_fitness_takes_an_encoder(kind, encoder):
    with pytest.raises(ValueError, match="cannot use an encoder"):
        kind.train(GOLD[kind], "pcfg" if kind is Parser else "counts", encoder=encoder)
    with pytest.raises(TypeError, match="name or a folder"):
        kind.train(GOLD[kind], encoder=False)
    with pytest.raises(ValueError, match="name is empty"):
        kind.train(GOLD[kind], encoder="")


def test_stored_models_open_and_score_as_they_did(kind, encoder):
    name, stored = kind.__name__.lower(), ROOT / "tests" / "stored"
    path = stored / f"v2-encoder-{name}.safetensors"
    assert storage._header(path.read_bytes())["format"] == 2
    expected = json.loads((stored / "v2-encoder-expected.json").read_text("utf-8"))[name]
    records = kind.load(path, "cpu", encoder=encoder).evolve(TEXT[kind][:5])
    assert [record.fitness for record in records] == pytest.approx(expected, abs=0.05)


def test_the_example_sends_only_unsure_sentences_on(tuned, trained):
    tag = runpy.run_path(str(ROOT / "examples" / "unsure_sentences.py"))["tag_with_care"]
    fast, large = trained("learned"), tuned(Tagger).with_search(Exact())
    text = words(corpus(200, 8))
    pairs = zip(fast.evolve(text), large.tag_sents(text), strict=True)
    expected = [own if min(record.confidence) < 0.8 else record.best for record, own in pairs]
    assert tag([*text, []], fast, large) == [*expected, []]
    assert fast.tag_sents(text) != expected != large.tag_sents(text)
