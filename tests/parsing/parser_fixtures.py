"""Small parsers, each trained once."""

from functools import cache

from forest import AMBIGUOUS, tagged, treebank

from evotorch_nlp import Parser, Tagger, storage
from evotorch_nlp.parsing import training
from evotorch_nlp.parsing.learned.fitting import SpanRecipe
from evotorch_nlp.runtime.choice import Runtime
from trained_once import bytes_of

KINDS = ["grammar", "pcfg", "learned"]
TINY = SpanRecipe(width=12, epochs=1, least_steps=300, tokens=200, rate=0.02, dropout=0.05)


def _train(kind):
    trees = treebank(150)
    tagger = Tagger.train(map(tagged, trees), "counts", device="cpu")
    stored = training.train(trees, kind, trees[:9], 0, tagger, Runtime.choose("cpu"), False, TINY)
    return storage.pack("parser", *stored)


@cache
def _packed(kind):
    return bytes_of(f"parser-{kind}", lambda: _train(kind))


@cache
def small(kind, backend="numba"):
    if kind == "grammar":
        return Parser.from_grammar(AMBIGUOUS, "cpu", backend)
    return Parser._open(_packed(kind), kind, "cpu", backend)


def without_coherence():
    """A learned parser as the first two releases stored it. Its search is the guided one."""
    tensors = {name: x for name, x in small("learned")._tensors.items() if name != "coherence"}
    return Parser._new(small("learned")._config, tensors, "cpu", "auto")


def sentences(kind):
    """Of several lengths, from one word up, and not all grammatical."""
    if kind == "grammar":
        texts = "owls", "owls fish", "see the", "owls see the fish near ponds near the owls"
        return [text.split() for text in (*texts, "fish fish fish and owls see fish near ponds")]
    odd = [[("it", "R")], [("sees", "V"), (".", ".")], [("of", "P"), ("a", "D")] * 3]
    return odd + [tagged(tree) for tree in treebank(4, seed=5)]


def space_of(parser, given):
    """The search space of some sentences, none of which is empty."""
    call, table = parser._whole_call(given)
    return call.model.space(table, call.runtime)


def trees(parser, given, search=None, seed=0):
    return [next(found, None) for found in parser.parse_sents(given, search, seed)]
