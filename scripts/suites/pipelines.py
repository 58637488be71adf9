"""The pipelines beside spaCy and UDPipe 1."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from evotorch_nlp import Pipeline
from evotorch_nlp.benchmarking import peers
from evotorch_nlp.benchmarking.harness import Case, Prepared
from evotorch_nlp.corpus.treebank import opens_paragraph, raw_text, read_treebank, tokens_of
from lib.bench import Bench, words_of
from lib.scores import percent_right
from peers import udpipe

TAGS = ["lemma", "upos", "xpos", "feats"]
MEASURES = "Tokens", "Sentences", "Words", "UPOS", "XPOS", "UFeats", "Lemmas", "UAS", "LAS"
STEP = 32
"""A peer, or a pipeline with an encoder, is timed on one line in so many."""

Tagging = Callable[[list[Any], str], list[list[str]]]


def text_of(treebank: Path) -> str:
    sentences = list(read_treebank(treebank))
    return raw_text(map(tokens_of, sentences), map(opens_paragraph, sentences))[0]


def _judging(bench: Bench, test: str, tagging: Tagging, columns: list[str]) -> Any:
    """The accuracy of the tags from gold words, which every library can be given."""

    def judge(_: object) -> dict[str, float]:
        golds = {x: bench.tagged(test, column=x) for x in ("upos", "xpos") if x in columns}
        return {
            x.upper(): percent_right(gold, tagging(words_of(gold), x)) for x, gold in golds.items()
        }

    return judge


def _ours(bench: Bench, name: str, texts: list[str], columns: list[str], test: str) -> Case:
    nlp = Pipeline.load(name)
    wanted, size = [x for x in columns if x in nlp.columns], len(nlp.annotate(texts, []))

    def prepare() -> Prepared:  # A newly loaded pipeline remembers no word of the text.
        fresh = Pipeline.load(name)
        fresh.annotate("Zz.", wanted)
        return partial(fresh.annotate, texts, wanted), size

    def tagging(words: list[Any], column: str) -> list[list[str]]:
        return nlp.annotate(words, [column], nested=True)[column].to_pylist()

    judge = _judging(bench, test, tagging, wanted)
    return Case(name, prepare, judge, name, nlp._models.task(wanted[-1]).search)


def _theirs(bench: Bench, name: str, model: str, peer: peers.Peer, texts: list[str]) -> Case:
    """Its rate counts our words of its lines."""

    def tagging(words: list[Any], column: str) -> list[list[str]]:
        return [peer.tags(result, column) for result in peer.annotate(words)]

    call, warm_up = (partial(peer.annotate, some) for some in (texts, texts[:5]))
    size, judge = (
        len(Pipeline.load().annotate(texts, [])),
        _judging(bench, "ewt/test.conllu", tagging, TAGS),
    )
    return Case.of(name, call, size, judge=judge, model=model, warm_up=warm_up)


def pipelines(bench: Bench) -> None:
    """Words a second from raw strings, beside spaCy and UDPipe 1."""
    english = bench.path("unlabelled/speeches.txt").read_text("utf-8").splitlines()
    portuguese = list(filter(None, text_of(bench.path("bosque/train.conllu")).splitlines()))
    some, spacy = english[::STEP], bench.options.spacy
    for has_trees in False, True:
        columns = TAGS + ["head", "deprel"] * has_trees
        cases = [
            _ours(bench, bench.model("en"), english, columns, "ewt/test.conllu"),
            _ours(bench, "pt", portuguese, columns, "bosque/test.conllu"),
        ]
        if bench.has("spacy"):
            cases.append(_theirs(bench, "spaCy", spacy, peers.spacy(spacy, has_trees), some))
        if has_trees and bench.has("ufal"):
            path = bench.kept(
                "en.udpipe", partial(udpipe.train, bench.path("ewt/train.conllu"), is_brief=True)
            )
            cases.append(_theirs(bench, "UDPipe 1", path.name, peers.udpipe(path), some))
        if has_trees:
            cases.append(_ours(bench, "en-large", some[::2], columns, "ewt/test.conllu"))
        bench.timed("Every column" if has_trees else "Without trees", "words", cases)


def _train(treebank: Path, path: Path) -> None:
    Pipeline.train(treebank).save(path)


def languages(bench: Bench) -> None:
    """Ours and UDPipe 1, trained with their defaults on each treebank, and scored by `udeval`."""
    rows, found = [], defaultdict(list)
    for folder in sorted(x.parent for x in bench.path("languages").glob("*/test.conllu")):
        train, test = folder / "train.conllu", folder / "test.conllu"
        nlp = Pipeline.load(bench.kept(f"{folder.name}.model", partial(_train, train)))
        written = {"Ours": next(nlp.pipe([text_of(test)])).to_conllu()}
        if bench.has("ufal"):
            peer = peers.udpipe(bench.kept(f"{folder.name}.udpipe", partial(udpipe.train, train)))
            written["UDPipe 1"] = peer.annotate([text_of(test)])[0]
        for name, conllu in written.items():
            found[name].append(udpipe.udeval_scores(test, conllu, MEASURES))
            rows.append([folder.name, name, *(f"{x:.1f}" for x in found[name][-1])])
    for name, each in found.items():
        rows.append(["Mean", name, *(f"{statistics.mean(x):.2f}" for x in zip(*each, strict=True))])
    bench.table(["Treebank", "System", *MEASURES], rows)
