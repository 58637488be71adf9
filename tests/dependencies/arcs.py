"""A small dependency parser, sentences that are hard for it, and brute force over trees."""

import io
import itertools
import random
from functools import cache

from udtools import Validator, incident

from evotorch_nlp import DependencyParser
from treebanks import NOUNS, trained_pipeline

WORDS = [*NOUNS[:3], "katon", "lupojn", "vidas", "havis", "de", "la", "lin", ".", "s-ro."]


@cache
def small(backend="numba"):
    return DependencyParser.load(trained_pipeline(), "cpu", backend)


def jumbled(count, longest=9, seed=0):
    """Known words in no order, so that many of the exact trees break a rule."""
    rng = random.Random(seed)
    return [rng.choices(WORDS, k=rng.randint(1, longest)) for _ in range(count)]


def graphs(parser, sentences, *arguments, **options):
    return [next(found) for found in parser.parse_sents(sentences, *arguments, **options)]


def cells(graph, key="head"):
    return [graph.nodes[place][key] for place in range(1, len(graph.nodes))]


def is_tree(heads):
    reached = {0}
    while more := {word for word, head in enumerate(heads, 1) if head in reached} - reached:
        reached |= more
    return list(heads).count(0) == 1 and len(reached) == len(heads) + 1


@cache
def all_trees(length):
    return list(filter(is_tree, itertools.product(range(length + 1), repeat=length)))


def syntax_errors(rows):
    """What UD's validator finds up to level 3 in rows of UPOS, features, head and relation."""
    lines = ["# sent_id = 1", "# text = " + " ".join("a" * len(rows))]
    for place, (tag, feats, head, relation) in enumerate(rows, 1):
        lines.append(f"{place}\ta\ta\t{tag}\t_\t{feats}\t{head}\t{relation}\t_\t_")
    state = _validator().validate_file_handle(io.StringIO("\n".join(lines) + "\n\n"))
    is_wanted = (incident.IncidentType.ERROR, incident.TestClass.SYNTAX).__eq__
    return [x.testid for x in state.error_tracker if is_wanted((x.get_type(), x.testclass))]


@cache
def _validator():
    return Validator("ud", 3, output=None)
