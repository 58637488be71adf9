"""The learned parser's coherence term, and the search that uses it."""

import random
from itertools import pairwise

import pytest
import torch
from forest import treebank
from parser_fixtures import small, trees

from evotorch_nlp import GA, Exact, Parser, storage
from evotorch_nlp.corpus.formats.ptb import analyse
from evotorch_nlp.evolve.fixed_point import NAT
from evotorch_nlp.parsing.coherence import COHERENCE, COST_UNIT, learned_costs
from evotorch_nlp.parsing.treebank import names_of

PAIRS = [("the", "D"), ("wet", "A"), ("owl", "N"), ("of", "P"), ("sees", "V"), ("it", "R")]
JUMBLED = [random.Random(seed).choices(PAIRS, k=1 + seed % 9) for seed in range(30)]


def with_costs(backend, change, device="cpu"):
    config, tensors = storage.unpack(small("learned")._pack(), "parser", "")
    costs = change(tensors.pop(COHERENCE))
    own = tensors if costs is None else tensors | {COHERENCE: costs}
    return Parser._open(storage.pack("parser", config, own), "copy", device, backend)


def random_costs(old):
    draws = torch.randint(255, old.shape, generator=torch.Generator().manual_seed(0))
    return (draws * (draws % 5 == 0)).to(torch.uint8)


def cost_of(parser, tree):
    """By a walk over NLTK's tree."""
    names, tags = names_of(parser._config), parser._config["tagset"]
    costs, total = parser._tensors[COHERENCE], 0
    for node in tree.subtrees(lambda node: node.height() > 2):
        own = [
            names.index(x.label()) if x.height() > 2 else len(names) + tags.index(x.label())
            for x in node
        ]
        parent = 0 if node is tree else 1 + names.index(node.label())
        total += sum(int(costs[parent, a + 1, b + 1]) for a, b in pairwise([-1, *own, -1]))
    return total * COST_UNIT / NAT


def test_the_fitness_loses_the_cost_of_each_two_neighbours(backend):
    parser, plain = with_costs(backend, random_costs), with_costs(backend, lambda _: None)
    found = trees(parser, JUMBLED, Exact())
    assert found == trees(plain, JUMBLED, Exact())
    each = zip(plain.fitness(found), found, strict=True)
    assert parser.fitness(found) == [own - cost_of(parser, tree) for own, tree in each]


def test_only_incoherent_trees_evolve_and_they_gain():
    parser = with_costs("numba", random_costs)
    exact, records = trees(parser, JUMBLED, Exact()), parser.evolve(JUMBLED, nbest=3)
    assert records == with_costs("torch", random_costs).evolve(JUMBLED, nbest=3)
    assert [x.best for x in records] == trees(parser, JUMBLED)
    assert [x.fitness for x in records] == parser.fitness(x.best for x in records)
    gains = [x.fitness - own for x, own in zip(records, parser.fitness(exact), strict=True)]
    assert min(gains) == 0 and sum(gain > 0 for gain in gains) > 10
    is_coherent = [cost_of(parser, tree) == 0 for tree in exact]
    assert [x.evaluations == 1 for x in records] == is_coherent and any(is_coherent)
    for record in records:
        listed, scores = zip(*record.nbest, strict=True)
        assert list(scores) == parser.fitness(listed) == sorted(scores, reverse=True)
    assert trees(parser, JUMBLED, GA(4, 0)) != exact


@pytest.mark.usefixtures("trusted")
def test_a_gpu_gives_the_same(request):
    given = [sentence[:5] for sentence in JUMBLED[:6]]
    expected = trees(with_costs("numba", random_costs), given)
    assert expected != trees(small("learned"), given, Exact())
    request.getfixturevalue("gpu")
    assert trees(with_costs("auto", random_costs, "cuda"), given) == expected


def test_only_what_a_large_treebank_never_has_costs_anything():
    names, tags = ["NP", "PP", "S", "VP"], list("ADNPRV.")
    many = learned_costs(map(analyse, treebank(2000)), names, tags)
    few = learned_costs(map(analyse, treebank(3)), names, tags)
    clause, noun, verb, adjective = 3, 1, 5 + tags.index("V"), 5
    assert many[clause, noun, verb] > 0 == many[clause, noun, 4] == many[noun, adjective, adjective]
    assert not few.any() and not many[:, -1].any()
    kept = learned_costs(map(analyse, treebank(3)), names, tags, many)
    assert kept[clause, noun, verb] == many[clause, noun, verb]


def test_a_bundled_parser_has_the_term():
    for name in "en-parser", "en-parser-large":
        assert storage.unpack(storage.locate(name).read_bytes(), "parser", "")[1][COHERENCE].any()


def test_the_definition_agrees_with_the_kernel_on_deep_and_long_trees(english):
    words = "I said , that the owls in the barn by the sea which we saw had , to be left ( alone )"
    shuffled = [random.Random(seed).sample(words.split(), 4 * seed + 1) for seed in range(6)]
    given = english.tag_sents([words.split() * 2, *shuffled])
    kernel, definition = (Parser.load(backend=name) for name in ("numba", "torch"))
    found = trees(kernel, given, Exact())
    assert definition.fitness(found) == kernel.fitness(found)
    assert trees(definition, given) == trees(kernel, given) != found
