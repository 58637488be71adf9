"""How well the phrase parsers' confidences are calibrated."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evotorch_nlp import Parser
from evotorch_nlp.corpus.formats.ptb import Analysis, analyse
from evotorch_nlp.parsing import batches, calibration
from evotorch_nlp.parsing.confidence import shares as shares_of
from evotorch_nlp.parsing.grammar import MOST_WORDS
from evotorch_nlp.parsing.phrases import NO_NAME, trimmed
from evotorch_nlp.parsing.ranking import answers_of
from evotorch_nlp.parsing.trees import constituents
from lib.bench import Bench
from lib.scores import with_tags

from .parsing import wsj_parser

BANDS = 10
Judged = list[tuple[float, bool]]


def shares(parser: Parser, sentence: Sequence[Any], gold: Analysis) -> Judged:
    """The yardstick: each phrase's share of exp(fitness) among the 50 best trees."""
    model, runtime, tokens = parser._model, parser._runtime, parser._whole_call([sentence])[1]
    space, keys = model.space(tokens, runtime), batches.keys(tokens, 0).to(runtime.device)
    answers = answers_of(parser.search, model, space, keys)
    phrases = model.vocabulary.phrases(trimmed(answers.best.tables[:, 0]))
    found, right = shares_of(model, space, answers, phrases), {x[:3] for x in gold.phrases}
    return [
        (share, (model.vocabulary.names[name], first, end) in right)
        for share, first, end, name in zip(found[0], *(x[0].tolist() for x in phrases), strict=True)
        if name != NO_NAME
    ]


def errors(judged: Judged) -> list[str]:
    """The mean confidence, the expected calibration error over equal bands, and the Brier score."""
    chances, is_right = np.array(judged).T
    gaps = np.bincount((chances * BANDS).astype(int).clip(max=BANDS - 1), chances - is_right)
    brier = np.mean((chances - is_right) ** 2)
    return [f"{chances.mean():.1%}", f"{np.abs(gaps).sum() / len(chances):.1%}", f"{brier:.3f}"]


def confidence(bench: Bench) -> None:
    """The calibration of a phrase's confidence, and the default that WSJ's dev trees give."""
    name, pcfg, rows = bench.model("en-parser"), wsj_parser(bench, "pcfg"), []
    for label, parser, path in (
        (name, Parser.load(name), "ewt/dev.ptb"),
        ("pcfg", pcfg, "wsj/test.mrg"),
    ):
        golds, plain, ours = bench.trees(path, MOST_WORDS), Judged(), Judged()
        sentences = with_tags(golds)
        for gold, sentence, record in zip(golds, sentences, parser.evolve(sentences), strict=True):
            assert record.best is not None
            both = gold, analyse(record.best, is_parse=True)
            right, found = ({x[:3] for x in tree.phrases} for tree in both)
            pairs = zip(constituents(record.best), record.confidence, strict=True)
            ours += [(chance, part in right) for part, chance in pairs if part in found]
            plain += shares(parser, sentence, gold)
        about = [label, path, f"{len(ours):,}", f"{np.mean([right for _, right in ours]):.1%}"]
        rows += [[*about, "Share of 50 best", *errors(plain)], [*about, "Ours", *errors(ours)]]
    bench.table(
        ["Model", "Trees", "Phrases", "Right", "Confidence", "Mean", "Error", "Brier"], rows
    )

    model, dev = pcfg._model, bench.trees("wsj/dev.mrg", MOST_WORDS)
    assert model.calibration is not None
    fitted = calibration.fit(
        *calibration.judged(model, pcfg.search, dev, pcfg._runtime), model.calibration
    )
    bench.table(["Fitted on WSJ dev", "Offset", "Slope"], [["pcfg", *(f"{x:.2f}" for x in fitted)]])
