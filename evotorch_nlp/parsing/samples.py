"""Tiny made-up grammars and sentences, on which the parser's Triton kernels are checked."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from ..evolve.fixed_point import NAT
from ..evolve.random_numbers import sample_numbers
from ..runtime.choice import Runtime
from .grammar import Grammar, Rule, closure
from .model import ParseSpace

LENGTHS = 11, 6, 5, 3, 2, 1
_TERMINALS, _SYMBOLS = 3, 7


def sample_space(runtime: Runtime, has_many_rules: bool = True) -> ParseSpace:
    """A space with scores in whole nats, so that there are ties. Some sentences have no parse."""
    count, start = 40 if has_many_rules else 5, _SYMBOLS - 1
    parents = (_TERMINALS + sample_numbers(1, _SYMBOLS - _TERMINALS, count)).tolist()
    children, costs = (
        sample_numbers(2, _SYMBOLS, count, 2).tolist(),
        sample_numbers(3, 3, count).tolist(),
    )
    rules = [Rule(a, tuple(b), -c * NAT) for a, b, c in zip(parents, children, costs, strict=True)]
    rules += [
        Rule(start, (start, start), -NAT),
        Rule(start, (4,), -NAT),
        Rule(4, (0,), 0),
        Rule(3, (1,), 0),
    ]
    chains = closure(rules, [None] * _TERMINALS + list("ABCS"), _TERMINALS, start)
    grammar = Grammar(rules, chains, _SYMBOLS, _TERMINALS, start, runtime.device)
    words = (sample_numbers(4, 8, len(LENGTHS), max(LENGTHS)) - 5).clamp(min=0).numpy()
    lengths = np.array(LENGTHS)
    space = ParseSpace.plain(
        grammar, words[np.arange(max(LENGTHS)) < lengths[:, None]], lengths, runtime
    )
    return replace(space, bonus=sample_odds(5, space)[..., 0].contiguous())


def sample_odds(seed: int, space: ParseSpace) -> Tensor:
    """`[B, L + 1, L + 1, 2]`"""
    return ((sample_numbers(seed, 5, *space.bonus.shape, 2) - 2) * NAT).to(space.runtime.device)


def sample_keys(seed: int, space: ParseSpace, *shape: int) -> Tensor:
    return sample_numbers(seed, 1 << 62, len(space.lengths), *shape).to(space.runtime.device)


def as_definition(space: ParseSpace) -> ParseSpace:
    """The same space, for making a kernel's inputs without any kernel."""
    return replace(space, runtime=replace(space.runtime, backend="torch"))


def sample_rows(seed: int, space: ParseSpace, count: int) -> Tensor:
    """`[B, count]`: a gene of each individual, or now and then none."""
    return sample_keys(seed, space, count) % (2 * space.lengths[:, None]) - 1
