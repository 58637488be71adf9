"""pt: what `Pipeline.train` learns from Bosque, but for XPOS, which few of its words have."""

from pathlib import Path

from evotorch_nlp import storage
from evotorch_nlp.corpus.treebank import UNSET, Parsed, read_parsed, read_treebank, tokens_of
from evotorch_nlp.dependencies import training as parsing
from evotorch_nlp.dependencies.core import DependencyCore
from evotorch_nlp.pipeline.files import TOKENIZER
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.tokenizing import training as tokenizing


def tokenizer(paths: list[Path], runtime: Runtime) -> bytes:
    tokens = list(map(tokens_of, read_treebank(paths)))
    return storage.pack(TOKENIZER, *tokenizing.train(tokens, 0, runtime, True, None))


def parser(paths: list[Path], runtime: Runtime) -> bytes:
    given = read_parsed(paths)
    sentences = [Parsed([row._replace(xpos=UNSET) for row in rows], arcs) for rows, arcs in given]
    stored = parsing.train(sentences, [], 0, runtime, True, None, None)
    return storage.pack(DependencyCore._name, *stored)
