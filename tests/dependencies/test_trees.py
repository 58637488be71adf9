"""The exact tree equals brute force, and the rules equal UD's validator."""

import random

import pytest
import torch
from arcs import all_trees, is_tree, syntax_errors

from evotorch_nlp.corpus.tagsets import UNIVERSAL
from evotorch_nlp.corpus.treebank import Arc, Parsed, Row
from evotorch_nlp.dependencies.guidelines import GUIDELINES, tabulated, traits_of
from evotorch_nlp.dependencies.inventory import TreeInventory
from evotorch_nlp.dependencies.rules import RuledWords, faults
from evotorch_nlp.dependencies.spanning import best_trees
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp_kernels.cpu.dependencies.rules import Rules

RELATIONS = """root nsubj nsubj:outer csubj obj obl nmod acl appos det nummod advmod expl aux cop
case mark cc conj fixed flat punct clf compound dep""".split()  # noqa: SIM905
RULES = Rules(*map(torch.from_numpy, tabulated(GUIDELINES, RELATIONS)))
FITTING = {"det": "DET", "aux": "AUX", "cop": "AUX", "punct": "PUNCT", "advmod": "ADV"}
FITTING |= {"case": "ADP", "mark": "SCONJ", "cc": "CCONJ", "nummod": "NUM", "expl": "PRON"}


def scores(count, length, spread):
    generator = torch.Generator().manual_seed(length)
    arcs = torch.randint(-spread, spread, (count, length, length + 1), generator=generator)
    return arcs, torch.randint(1, length + 1, (count,), generator=generator)


@pytest.mark.parametrize("spread", [2, 1 << 30])
def test_the_exact_tree_is_the_best_of_all(backend, spread):
    arcs, lengths = scores(150, 5, spread)
    found = best_trees(Runtime.choose("cpu", backend), arcs, lengths)
    for own, heads, length in zip(arcs.tolist(), found.tolist(), lengths.tolist(), strict=True):
        totals = {tree: sum(map(list.__getitem__, own, tree)) for tree in all_trees(length)}
        assert totals[tuple(heads[:length])] == max(totals.values()) and not any(heads[length:])


@pytest.mark.parametrize(("length", "spread"), [(1, 5), (12, 2), (40, 1000)])
def test_its_kernel_equals_the_definition(length, spread):
    arcs, lengths = scores(40, length, spread)
    plain, fused = (best_trees(Runtime.choose("cpu", x), arcs, lengths) for x in ("torch", "numba"))
    assert torch.equal(plain, fused)
    assert all(is_tree(heads[:size]) for heads, size in zip(plain.tolist(), lengths, strict=True))


def random_rows(rng):
    rows = []
    for head in rng.choice(all_trees(rng.randint(2, 5))):
        relation = rng.choice([*RELATIONS[1:], "nsubj", "obj", "obl", "punct"]) if head else "root"
        tag = FITTING.get(relation, "NOUN") if rng.random() < 0.9 else rng.choice(sorted(UNIVERSAL))
        feats = rng.choice(["_"] * 9 + ["Polarity=Neg", "Poss=Yes", "ExtPos=ADV"])
        rows.append((tag, feats, head, relation))
    return rows


def test_a_tree_breaks_a_rule_just_if_the_validator_objects():
    rng, valid = random.Random(0), 0
    for rows in (random_rows(rng) for _ in range(1500)):
        traits = torch.tensor([[traits_of(f"{tag}\t_\t{feats}") for tag, feats, *_ in rows]])
        words = RuledWords(RULES, traits, torch.tensor([len(rows)]), Runtime.choose("cpu"))
        tree = torch.tensor([[[(head, RELATIONS.index(name)) for *_, head, name in rows]]])
        errors = syntax_errors(rows)
        assert bool(faults(words, *tree.unbind(3))[0].any()) == bool(errors), (rows, errors)
        valid += not errors
    assert 300 < valid < 1200


def test_the_kernel_of_the_rules_equals_the_definition():
    generator = torch.Generator().manual_seed(0)
    arcs, lengths = scores(300, 11, 50)
    heads = best_trees(Runtime.choose("cpu"), arcs, lengths)[:, None].repeat(1, 3, 1)
    heads[:, 2, 0] = torch.randint(99, (300,), generator=generator) % (lengths + 1)
    relations = torch.randint(len(RELATIONS), heads.shape, generator=generator)
    relations[:, 1] = RELATIONS.index("punct")
    kinds = [f"{tag}\t_\t{x}" for tag in sorted(UNIVERSAL) for x in ("Polarity=Neg", "Poss=Yes")]
    drawn = torch.randint(len(kinds), (300, 11), generator=generator)
    traits = torch.tensor(list(map(traits_of, kinds)))[drawn]
    plain, fused = (
        faults(RuledWords(RULES, traits, lengths, Runtime.choose("cpu", x)), heads, relations)
        for x in ("torch", "numba")
    )
    assert all(map(torch.equal, plain, fused))
    each = zip(heads[:, 2].tolist(), lengths, strict=True)
    assert plain[1][:, 2].tolist() == [is_tree(own[:length]) for own, length in each]


def test_a_model_keeps_only_the_rules_that_its_treebank_obeys():
    def rules(*arcs):
        rows = [Row("a", "a", "NOUN", "_", "_")] * len(arcs)
        return set(TreeInventory([Parsed(rows, [Arc(*x) for x in arcs])], None).config()["rules"])

    assert rules((2, "nsubj"), (0, "root"), (2, "conj")) == GUIDELINES.keys()
    found = rules((3, "nsubj"), (3, "conj"), (0, "root"), (3, "nsubj"))
    assert GUIDELINES.keys() - found == {"one subject", "conj follows"}
