"""Made-up treebanks and grammars, and brute force over them."""

import math
import random
from functools import cache

import nltk
from nltk import PCFG, Tree

AMBIGUOUS = PCFG.fromstring("""
S -> NP VP [0.9] | S 'and' S [0.1]
VP -> V NP [0.5] | V [0.2] | VP PP [0.2] | V NP PP [0.1]
NP -> N [0.5] | 'the' N [0.3] | NP PP [0.2]
PP -> 'near' NP [1.0]
N -> 'owls' [0.5] | 'fish' [0.3] | 'ponds' [0.2]
V -> 'see' [0.6] | 'fish' [0.4]
""")


def treebank(count, seed=0):
    """Trees with an unlabelled root, function tags, traces, unary chains and flat phrases."""
    rng = random.Random(seed)

    def word(tag, *choices):
        return f"({tag} {rng.choice(choices)})"

    def noun(function="", depth=0):
        adjectives = " ".join(word("A", "old", "wet") for _ in range(rng.randint(0, 2)))
        plain = f"{word('D', 'the', 'a')} {adjectives} {word('N', 'owl', 'pond', 'newt')}"
        if depth < 2 and rng.random() < 0.3:
            return f"(NP{function} (NP {plain}) (PP (P of) {noun(depth=depth + 1)}))"
        return f"(NP{function} {plain if rng.random() < 0.8 else '(R it)'})"

    def sentence():
        subject = noun("-SBJ-1") if rng.random() < 0.8 else "(NP-SBJ (-NONE- *))"
        verb = f"(VP {word('V', 'sees', 'likes')} {noun() if rng.random() < 0.7 else ''})"
        return f"( (S {subject} {verb} {'(. .)' if rng.random() < 0.8 else ''}) )"

    return [Tree.fromstring(sentence()) for _ in range(count)]


def tagged(tree):
    return [(word, tag) for word, tag in tree.pos() if tag != "-NONE-"]


def log_probability(grammar, tree):
    """Raises KeyError for a rule that is not the grammar's."""
    chances = {(rule.lhs(), rule.rhs()): rule.prob() for rule in grammar.productions()}
    return sum(math.log(chances[rule.lhs(), rule.rhs()]) for rule in tree.productions())


def all_parses(grammar, words):
    return list(nltk.ChartParser(grammar).parse(words))


@cache
def bracketings(first, end):
    """Every set of spans over some words in which no two cross."""
    if end - first == 1:
        inner = {frozenset()}
    else:
        splits = range(first + 1, end)
        inner = {a | b for k in splits for a in bracketings(first, k) for b in bracketings(k, end)}
    return inner | {spans | {(first, end)} for spans in inner}


def phrases_of(tree, is_wrapped, has_tags):
    """The label, first word and end of each phrase, from NLTK's tree positions."""
    leaves, found = tree.treepositions("leaves"), []
    for place in tree.treepositions():
        node = tree[place]
        is_tag = has_tags and isinstance(node, Tree) and node.height() == 2
        if isinstance(node, Tree) and not is_tag and (place or not is_wrapped):
            words = [i for i, leaf in enumerate(leaves) if leaf[: len(place)] == place]
            found.append((node.label(), words[0], words[-1] + 1))
    return found
