"""The public calls give the same by the Triton kernels as by the CPU's, under determinism too."""

from dataclasses import replace

import pytest
import torch
from parser_fixtures import KINDS, sentences, trees, without_coherence
from parser_fixtures import small as parser_of
from phrases import chunked, pairs
from phrases import small as chunker_of

from evotorch_nlp import (
    GA,
    NSGA2,
    SPEA2,
    Chunker,
    Exact,
    Islands,
    Parser,
    Tagger,
    WeightedSum,
    solve,
)
from evotorch_nlp.benchmarking.subjects import TASKS
from evotorch_nlp.evolve.chain import bucket
from evotorch_nlp.parsing import batches, searching
from samples import corpus, words

pytest.importorskip("triton")
pytestmark = pytest.mark.usefixtures("deterministic")

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
TEXT = [*words(corpus(12, seed=2)), [], ["unseen", "kor", "Ünseen", "unseen", " ", "ta"], ["x"]]
TAGGED = [*pairs(chunked(8, 3, longest=9)), []]


def by_kernels(model):
    return type(model)._open(model._pack(), "copy", DEVICE, "triton")


def evaluated(model, text, **options):
    problem = model.problem(text, **options)
    genes = problem.sample(5)
    return genes.tolist(), problem.evaluate(genes).tolist(), problem.evaluate(genes[:, :0]).shape


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lexicon": {"kor": {"N": 2, "V": 1}}},
        {"fitness": "counts", "context": (2, 1), "lexical": True},
    ],
    ids=str,
)
def test_the_tagger(options, launched):
    def calls(tagger):
        allowed = [[{"N", "V"}] * len(sentence) for sentence in TEXT]
        return (
            tagger.tag_sents(TEXT, GA(4, 2), seed=-5),
            tagger.tag_sents(TEXT, GA(4, 1, shortcuts=False)),
            tagger.tag_sents(TEXT, Exact(), allowed=allowed),
            tagger.tag_sents([[]]),
            tagger.evolve(TEXT, GA(3, 1), nbest=2),
            evaluated(tagger, TEXT),
        )

    tagger = Tagger.train(corpus(40, seed=1), device="cpu", **options)
    assert calls(by_kernels(tagger)) == calls(tagger)
    assert {"evolution_kernel", "enumeration_kernel", "evaluation_kernel"} <= set(launched)


@pytest.mark.parametrize(
    ("kind", "search"), [("learned", NSGA2), ("bigram", SPEA2), ("sum", WeightedSum)]
)
def test_the_chunker(kind, search, launched):
    def calls(chunker):
        return (
            chunker.chunk_sents(TAGGED, search(2, 1, mutation=1)),
            chunker.evolve(TAGGED, search(3, 1)),
            chunker.evolve(TAGGED, search(5, 3, 0.6, 0.5, shortcuts=False), seed=4),
            evaluated(chunker, TAGGED),
            evaluated(chunker, TAGGED, prune=True),
        )

    assert calls(by_kernels(chunker_of(kind))) == calls(chunker_of(kind))
    assert {"chunk_evolution_kernel", "objectives_kernel"} <= set(launched)


def test_chunks_that_need_too_much_memory_go_a_bucket_at_a_time(monkeypatch):
    monkeypatch.setattr(bucket, "MOST_WORK_CELLS", 0)
    chunker, search = chunker_of("bigram"), NSGA2(3, 2, shortcuts=False)
    assert by_kernels(chunker).evolve(TAGGED, search) == chunker.evolve(TAGGED, search)
    assert evaluated(by_kernels(chunker), TAGGED) == evaluated(chunker, TAGGED)


@pytest.mark.parametrize("kind", KINDS)
def test_the_parser(kind, launched):
    def calls(parser):
        given = [*(sentence[:6] for sentence in sentences(kind)), []]
        return (
            trees(parser, given, GA(3, 1, 0.7, 0.8), seed=3),
            trees(parser, given, Exact()),
            trees(parser, given, Islands(GA(4, 1), 2, 1)),
            parser.evolve(given[1:4], GA(4, 1, mutation=0.5, shortcuts=False), nbest=2),
            evaluated(parser, given[1:4]),
        )

    assert calls(by_kernels(parser_of(kind))) == calls(parser_of(kind))
    if kind == "learned":
        assert calls(by_kernels(without_coherence())) == calls(without_coherence())
    expected = {"choice_kernel", "chart_kernel", "ruled_growth_kernel", "table_check_kernel"}
    assert expected <= set(launched)


@pytest.mark.parametrize("text", [[], [[]], [[], []]], ids=str)
@pytest.mark.parametrize("kind", [Tagger, Chunker, Parser])
def test_no_words_at_all(kind, text):
    def calls(model):
        return (
            len(model.evolve(text)),
            evaluated(model, text),
            solve(model.problem(text)).genes.tolist(),
        )

    assert calls(kind.load(device=DEVICE, backend="triton")) == calls(kind.load(device="cpu"))


def test_a_packed_batch_keeps_to_its_memory(launched, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_PACKED_BYTES", 60_000 if DEVICE == "cpu" else 1)
    parser, given = parser_of("grammar"), [sentence[:4] for sentence in sentences("grammar")]
    assert trees(by_kernels(parser), given, Exact()) == trees(parser, given, Exact())
    assert launched.count("root_kernel") > 1


@pytest.mark.parametrize("value", [-1, 99])
def test_a_gene_out_of_range_is_named(trained, value):
    for model, text in ((trained("learned"), TEXT), (chunker_of("bigram"), TAGGED)):
        problem = by_kernels(model).problem(text)
        genes = problem.sample(3)
        genes[2, 1, 0] = value
        with pytest.raises(ValueError, match=f"gene 0 of row 2 is out of range: it is {value}"):
            problem.evaluate(genes)
        genes[2, 1, 0] = 0
        padded = genes.masked_fill(problem.sizes[:, None] == 0, value)
        assert problem.evaluate(padded).equal(problem.evaluate(genes))
    problem = by_kernels(parser_of("grammar")).problem(sentences("grammar")[:2])
    genes = problem.sample(2)
    genes[1, 1, 0, 1] = value
    with pytest.raises(ValueError, match="gene 0 of individual 1 of row 1"):
        problem.evaluate(genes)


def signature(value):
    if isinstance(value, tuple):
        return tuple(map(signature, value))
    return getattr(value, "dtype", int)


@pytest.mark.skipif(DEVICE == "cuda", reason="a GPU's checks cannot be run without their kernels")
@pytest.mark.filterwarnings("ignore:.*tags are unknown")
@pytest.mark.parametrize("name", ["tag", "counts", "chunk", "parse", "pcfg"])
def test_a_plain_call_launches_only_what_its_checks_have(name, trained, monkeypatch):
    """Triton compiles a kernel anew for other types of argument, which would be unchecked."""
    from evotorch_nlp_kernels.cuda import launch

    kind, call = TASKS[{"counts": "tag", "pcfg": "parse"}.get(name, name)]
    model = by_kernels(
        {"counts": trained, "pcfg": parser_of}.get(name, lambda _: kind.load())(name)
    )
    search, seen, start = replace(model.search, generations=0), [], launch.start

    def noted(kernel, programs, device, arguments, constants):
        own = (value for key, value in constants.items() if key not in "BPGK")
        seen.append((kernel, signature(arguments), *own))
        if is_run:
            start(kernel, programs, device, arguments, constants)

    monkeypatch.setattr(launch, "start", noted)
    is_run = True
    call(model, [["kor", "so"] if kind is Tagger else [("the", "DT"), ("owl", "NN")]], search)
    used, is_run = set(seen), False
    seen.clear()
    monkeypatch.setattr(torch.Tensor, "new_empty", torch.Tensor.new_zeros)
    checks = searching.checks(model._model) if kind is Parser else model._workload(search).checks
    for check, *variant in checks:
        check.run(model._runtime, *variant)
    assert len(used) > 3 and not used - set(seen)
