"""Every operator leaves well-formed tables, and each kernel equals its torch definition."""

import math
from collections import Counter

import pytest
import torch
from nltk import PCFG
from parser_fixtures import KINDS, sentences, small, space_of

from evotorch_nlp import Parser
from evotorch_nlp.evolve.fixed_point import IMPOSSIBLE, NAT
from evotorch_nlp.parsing.search import chart, genes, growth
from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN, COUNT, FIRST, LEFT, SYMBOL

SIZE = 12


def check(table, terminals, rules):
    """Walk the child links. Returns the depths of the incoherent genes."""
    rows, incoherent = iter(range(len(table))), []

    def walk(row, first, symbol, depth):
        start, count, wanted, chain, rule, left, right, level = table[row]
        assert (row, start, wanted, level) == (next(rows), first, symbol, depth)
        is_coherent = chain >= 0
        if chain >= 0:
            assert rules.top[chain] == symbol
            assert rules.bottom[chain] == (rules.parent[rule] if count > 1 else terminals[first])
        if count == 1:
            assert rule == left == right == -1
        else:
            assert (rule >= 0) == (chain >= 0)
            assert 0 < table[left][COUNT] == count - table[right][COUNT] < count
            a, b = (rules.left[rule], rules.right[rule]) if rule >= 0 else (symbol, symbol)
            is_coherent &= walk(left, first, a, depth + 1)
            is_coherent &= walk(right, first + table[left][COUNT], b, depth + 1)
        incoherent.extend([] if is_coherent else [depth])
        return is_coherent

    walk(0, 0, rules.start, 1)
    assert table[0][COUNT] == len(terminals)
    assert not any(any(table[row]) for row in rows)
    return incoherent


def operate(parser, kind, seed):
    """The result of every operator, by name."""
    space = space_of(parser, sentences(kind))
    generator, lengths = torch.Generator().manual_seed(seed), space.lengths[:, None]

    def draw(size=SIZE):
        return torch.randint(1 << 62, (len(lengths), size), generator=generator)

    roots, whole = genes.seeds(space), draw() * 0
    grown = growth.by_rules(space, roots[:, None].expand(-1, SIZE, -1, -1), whole, draw())
    mutated = growth.by_rules(space, grown, draw() % (2 * lengths) - 1, draw())
    parents = torch.stack([grown, mutated.roll(seed % 2, 1)], 2)
    crossed, met = genes.cross(space, parents, draw() % lengths)
    sums = growth.inside(space, parser._model.guide(space))
    guided = growth.by_guide(space, sums, roots, whole, draw())
    best, fitness = chart.best(space, chart.pooled(guided[:, :3]), guided[:, 0])
    regrown = growth.by_guide(space, sums, best, draw() % (2 * lengths) - 1, draw())
    parts = [grown, mutated, crossed.flatten(1, 2), guided, regrown, best[:, None]]
    tables = torch.cat(parts, 1)
    found = {"tables": tables, "terms": genes.score(space, tables), "fitness": fitness}
    return space, found | {"met": met, "sums": sums, "parents": parents, "crossed": crossed}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_operators_leave_well_formed_tables_on_both_backends(kind, seed):
    space, found = operate(small(kind), kind, seed)
    for name, defined in operate(small(kind, "torch"), kind, seed)[1].items():
        assert torch.equal(found[name], defined), name
    for i, length in enumerate(space.lengths.tolist()):
        size, terms = 2 * length - 1, found["terms"][i].tolist()
        for table, (coherence, _) in zip(found["tables"][i].tolist(), terms, strict=True):
            depths = check(table, space.terminals[i, :length].tolist(), space.grammar.host)
            worth = max(size - len(depths) - sum(0.25 / depth for depth in depths), 1 / 64)
            assert coherence / NAT == pytest.approx(math.log(worth / size), abs=0.01)
            assert (coherence == 0) == (not depths)
        assert found["fitness"][i] == (IMPOSSIBLE if terms[-1][0] else terms[-1][1])


def test_crossover_swaps_one_phrase_and_keeps_every_gene():
    _, found = operate(small("grammar"), "grammar", 1)
    assert 0 < found["met"].sum() < found["met"].numel()
    assert not torch.equal(found["parents"], found["crossed"])
    assert torch.equal(found["parents"][~found["met"]], found["crossed"][~found["met"]])
    pairs = (found[name][..., :LEFT].flatten(0, 1).flatten(1, 2) for name in ("parents", "crossed"))
    for before, after in zip(*pairs, strict=True):
        assert sorted(before.tolist()) == sorted(after.tolist())


def grow(space, count, by_rules):
    keys, roots = torch.arange(count)[None], genes.seeds(space)
    if by_rules:
        return growth.by_rules(space, roots[:, None].expand(-1, count, -1, -1), keys * 0, keys)[0]
    guide = torch.zeros(*space.bonus.shape, 2, dtype=torch.int64)
    guide[0, 0, 3, 0] = round(math.log(3) * NAT)
    return growth.by_guide(space, growth.inside(space, guide), roots, keys * 0, keys)[0]


def test_growth_draws_by_probability_among_the_rules_that_fit():
    rules = "S -> 'a' 'b' [0.3] | 'b' 'a' [0.1] | 'a' [0.2] | 'a' 'a' 'a' [0.4]"
    parser = Parser.from_grammar(PCFG.fromstring(rules), "cpu")
    tables = grow(space_of(parser, [["a", "b"]]), 4000, by_rules=True)
    assert (tables[:, 0, CHAIN] >= 0).all()
    assert (tables[:, 1, SYMBOL] == 0).float().mean() == pytest.approx(0.75, abs=0.02)


def test_guided_growth_draws_each_tree_by_its_odds():
    tables = grow(space_of(small("grammar"), [["owls"] * 4]), 9000, by_rules=False)
    shapes = Counter(str(table[:, [FIRST, COUNT]].tolist()) for table in tables)
    assert len(shapes) == 5
    for shape, count in shapes.items():
        assert count == pytest.approx(3000 if "[0, 3]" in shape else 1000, rel=0.1)


def test_the_integer_network_is_the_same_on_both_backends():
    fast, plain = (space_of(small("learned", b), sentences("learned")) for b in ("numba", "torch"))
    assert fast.fences.any() and torch.equal(fast.fences, plain.fences)
    assert torch.equal(fast.bonus, plain.bonus)
