"""Training one's own models: on little text, on an encoder, from a base, and a whole pipeline."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

from evotorch_nlp import Chunker, Parser, Pipeline, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.cli.files import read_trees
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.corpus.treebank import read_treebank
from evotorch_nlp.pipeline.evaluation import FROM_TEXT, scores
from fast.base_phrases import chunked
from lib.bench import Bench, Tagged, tokens
from lib.scores import accuracy, bracket_f1, chunk_counts, parsed, unlabelled
from peers import taggers as peers

from .chunking import conll
from .parsing import LONGEST, wsj_trees

WORDS, TREEBANK_WORDS = 20_000, 100_000
ENCODER = "FacebookAI/roberta-base"


def _slices_of(sentences: Tagged) -> Iterator[Tagged]:
    """Consecutive runs of sentences with at least `WORDS` words each."""
    first = size = 0
    for last, sentence in enumerate(sentences, 1):
        size += len(sentence)
        if size >= WORDS:
            yield sentences[first:last]
            first, size = last, 0


def _tagging(tagger: Tagger, sentences: list[Any]) -> float:
    return accuracy(tagger.tag_sents, sentences)


def _chunking(chunker: Chunker, sentences: list[Any]) -> float:
    return chunk_counts(sentences, chunker.chunk_sents(unlabelled(sentences))).overall.f1


def _parsing(parser: Parser, trees: list[Any]) -> float:
    golds = [gold for gold in map(analyse, trees) if len(gold.words) <= LONGEST]
    return bracket_f1(golds, parsed(parser, [gold.words for gold in golds]))


def slices(bench: Bench) -> None:
    """A tagger's default training beside CRFsuite's, on two slices of 20,000 words each."""
    rows = []
    for corpus, column in ("ewt", "upos"), ("ewt", "xpos"), ("gum", "upos"):
        whole, test = (
            bench.tagged(f"{corpus}/{x}.conllu", column=column) for x in ("train", "test")
        )
        for number, train in enumerate(islice(_slices_of(whole), 2)):
            name = f"{corpus}-{column}-{number}"
            rows.append([name, f"{_tagging(Tagger.train(train), test):.2f}", ""])
            if bench.has("pycrfsuite"):
                crf = peers.crfsuite(bench.kept(f"{name}.crf", partial(peers.train_crf, train)))
                rows[-1][-1] = f"{accuracy(crf, test):.2f}"
    bench.table(["Slice", "Ours", "CRFsuite"], rows)


def encoder(bench: Bench) -> None:
    """Training a tagger on RoBERTa, with the first 20,000 words of EWT."""
    train, test = (
        next(_slices_of(bench.tagged("ewt/train.conllu"))),
        bench.tagged("ewt/test.conllu"),
    )
    name = bench.model(ENCODER)

    def judge(tagger: Tagger) -> dict[str, float]:
        return {"Accuracy": _tagging(tagger, test)}

    call = partial(Tagger.train, train, encoder=name)
    case = Case.of(name, call, tokens(train), judge=judge, model=name, warm_up=list)
    bench.timed("Training", "words", [case], is_slow=True)


def _first(sentences: Sequence[Any], words: int, size: Callable[[Any], int] = len) -> list[Any]:
    totals = accumulate(map(size, sentences))
    return [one for one, total in zip(sentences, totals, strict=True) if total <= words]


def base(bench: Bench) -> None:
    """The bundled models, trained further on newspaper text, and scored on it and on web text."""
    web = [one.tree for one in read_trees([str(bench.path("ewt/dev.ptb"))])]
    trees = [wsj_trees(bench, "train"), wsj_trees(bench, "test"), web]
    tags = list(map(bench.tagged, ("wsj/train.mrg", "wsj/test.mrg", "ewt/test.conllu")))
    chunks = [conll(bench, "train"), conll(bench, "test"), [chunked(analyse(x)) for x in web]]
    tasks: list[tuple[Any, str, Callable[[Any, list[Any]], float], list[Any], Any]] = [
        (Tagger, "en-xpos", _tagging, tags, len),
        (Chunker, "en-chunker", _chunking, chunks, len),
        (Parser, "en-parser", _parsing, trees, lambda tree: len(analyse(tree).words)),
    ]
    rows = []
    for kind, name, score, (train, *tests), size in tasks:
        own = _first(train, WORDS, size)
        models = kind.load(name), kind.train(own, base=name), kind.train(own)
        cells = (" / ".join(f"{score(model, test):.2f}" for test in tests) for model in models)
        rows.append([name, *cells])
    bench.table(["New text / old text", "The base", "Trained further", "With no base"], rows)


def treebank(bench: Bench) -> None:
    """Training a whole pipeline, on the first 100,000 words of Bosque."""
    whole = bench.path("bosque/train.conllu")
    sentences = _first([one.words for one in read_treebank(whole)], TREEBANK_WORDS)

    def write(path: Path) -> None:
        blocks = whole.read_text("utf-8").split("\n\n")[: len(sentences)]
        path.write_text("\n\n".join([*blocks, ""]), "utf-8")

    def judge(nlp: Pipeline) -> dict[str, float]:
        return scores(nlp, list(read_treebank(bench.path("bosque/test.conllu"))))[FROM_TEXT]

    call = partial(Pipeline.train, bench.kept("bosque-part.conllu", write))
    case = Case.of("Pipeline.train", call, tokens(sentences), judge=judge, warm_up=list)
    bench.timed("Training", "words", [case], is_slow=True)
