"""Base phrases, derived from a tree after the conventions of CoNLL-2000.

- A WH phrase counts as its plain kind, and NML, NX, NAC and QP count as NP.
- A word belongs to the chunk of its own phrase, which also takes in the modifiers before its head.
  A word with no such phrase gets a chunk by its tag, except for "not".
- A compound, a date, and a title with a name are each one noun phrase.
- Nested verb phrases join into one verb group.
- A possessive ending opens the noun phrase that is possessed.
- Punctuation and coordinators never begin or end a chunk.
"""

from collections.abc import Iterator
from itertools import accumulate, groupby

from evotorch_nlp.corpus.formats.ptb import Analysis, Node
from evotorch_nlp.corpus.iob import labels_of

TYPES = {"NP", "VP", "PP", "ADJP", "ADVP", "SBAR", "PRT", "CONJP", "INTJ", "LST"}
ALIASES = {"WHNP": "NP", "WHPP": "PP", "WHADJP": "ADJP", "WHADVP": "ADVP"}
ALIASES |= {"NML": "NP", "NX": "NP", "NAC": "NP", "QP": "NP"}
MODIFIERS = {
    "NP": {"ADJP", "WHADJP", "ADVP", "QP", "NML", "NX", "NAC", "UCP", "VP"},
    "ADJP": {"ADJP", "ADVP", "WHADVP", "QP", "NML"},
    "ADVP": {"ADVP", "QP"},
    "VP": {"ADVP"},
}
"""The phrases that a type absorbs when they stand before its last word."""
LOOSE = {",", ".", ":", "``", "''", "-LRB-", "-RRB-", "HYPH", "NFP", "CC"}
"""Tags that neither begin nor end a chunk."""
VERBS = {"MD", "TO", "VB", "VBD", "VBG", "VBN", "VBP", "VBZ"}
STRAYS = {
    "ADVP": ("RB",),
    "ADJP": ("JJ",),
    "VP": ("VB", "MD"),
    "PP": ("IN", "TO"),
    "NP": ("NN", "PRP", "DT", "CD"),
}
NEGATIONS = ("not", "n't", "n\u2019t")
DATE = ["NNP", "CD", ",", "CD"]
PARTICLES = ("about", "around", "down", "in", "off", "on", "out", "over", "through", "up")
BRACKETS = {"-LRB-": "(", "-RRB-": ")"}

Owner = tuple[str, int] | None
"""A chunk's type, and the identity of the phrase that heads it, which is negated for strays."""
Sentence = list[tuple[str, str, str]]


def category(node: Node) -> str:
    return node.label if node.children else ""


def leaves(node: Node) -> Iterator[Node]:
    if not node.children:
        yield node
    for child in node.children:
        yield from leaves(child)


def verbs_go_on(node: Node) -> bool:
    """Whether this is a verb phrase, or a clause with nothing before its verb phrase."""
    return category(node) == "VP" or (category(node) == "S" and category(node.children[0]) == "VP")


def is_one_noun_phrase(node: Node) -> bool:
    """Whether the Penn Treebank would have this flat: a compound, a date, or a title and a name."""
    inner = [child for child in node.children if child.children]
    tags = [leaf.label for leaf in leaves(node)]
    if all(child.label == "NML" for child in inner) or (tags[:4] == DATE and len(tags) <= 5):
        return True
    if node.children[-1].label.startswith("NN"):
        return all(child.label in ("NP", "NML") and is_one_noun_phrase(child) for child in inner)
    is_pair = [child.label for child in node.children] == ["NP", "NP"]
    is_name = set(tags[inner[-1].start - node.start :]) <= {"NNP", "NNPS", "CC"}
    return is_pair and is_name and tags[0] != "DT" and all(map(is_one_noun_phrase, inner))


def kind_of(node: Node) -> str:
    # The parser takes "a share" in "five cents a share" for a preposition and its object.
    is_rate = node.label == "PP" and node.children[0].label == "DT"
    return "NP" if is_rate else ALIASES.get(node.label, node.label)


def stray(word: Node, parent: Node) -> Owner:
    """The chunk of a word that has no phrase of its own, from its tag."""
    kind = next((kind for kind, starts in STRAYS.items() if word.label.startswith(starts)), None)
    kind = "SBAR" if kind == "PP" and any(x.label == "S" for x in parent.children) else kind
    return (kind, -id(parent)) if kind else None


def owners(node: Node, inherited: Owner = None) -> Iterator[Owner]:
    """For each word, the phrase whose chunk it belongs to."""
    kind, children = kind_of(node), node.children
    own = inherited or ((kind, id(node)) if kind in TYPES else None)
    if kind == "NP" and is_one_noun_phrase(node):
        yield from [own] * (node.end - node.start)
        return
    heads = [i for i, c in enumerate(children) if not category(c) and c.label not in LOOSE]
    last = max(heads, default=-1)
    onward = next((i for i, child in enumerate(children) if verbs_go_on(child)), None)
    is_group = kind == "VP" or (kind == "S" and inherited is not None)
    if not is_group or any(category(c) not in ("", "ADVP") for c in children[:onward]):
        onward = None
    for i, child in enumerate(children):
        if not category(child):
            is_stray = is_group and child.label not in VERBS | LOOSE and i >= (onward or last)
            is_stray |= node.label == "NP" and child.label in ("IN", "TO") and i == last
            yield stray(child, node) if own is None or is_stray else own
        elif i == onward:
            yield from owners(child, own)
        elif i < (onward or last) and category(child) in MODIFIERS.get(kind, ()):
            yield from [own] * (child.end - child.start)
        elif kind == "NP" and i < last and list(leaves(child))[-1].label == "POS":
            yield from [*list(owners(child))[:-1], own]
        else:
            yield from owners(child)


def chunked(tree: Analysis) -> Sentence:
    """The tree's own tags decide the phrases, and `tree.tags` stand beside the words."""
    tags, chunks, end = [leaf.label for leaf in leaves(tree.root)], [], 0
    possessives = accumulate(tag == "POS" for tag in tags)
    for (owner, _), run in groupby(zip(owners(tree.root), possessives, strict=True)):
        start, end = end, end + len(list(run))
        solid = [i for i in range(start, end) if tags[i] not in LOOSE]
        if owner and owner[0] == "CONJP":
            solid = list(range(start, end))
        is_negation = owner and owner[1] < 0 and tree.words[start].lower() in NEGATIONS
        if owner and solid and not (is_negation and len(solid) == 1):
            chunks.append((owner[0], solid[0], solid[-1] + 1))
    return list(zip(tree.words, tree.tags, labels_of(chunks, len(tags)), strict=True))


def as_in_conll(sentence: Sentence) -> Sentence:
    """With hyphenated words whole, and "to", particles and brackets tagged as CoNLL has them."""
    rows: Sentence = []
    for word, tag, label in sentence:
        if label[0] == "I" and rows[1:] and rows[-1][:2] == ("-", "HYPH") and rows[-1][2] == label:
            (first, _, label), _ = rows[-2:]
            rows[-2:] = [(f"{first}-{word}", "NNP" if tag == "NNP" else "JJ", label)]
        else:
            tag = "IN" if tag in ("RP", "RB") and word in PARTICLES else BRACKETS.get(tag, tag)
            rows.append((word, "TO" if word.lower() == "to" else tag, label))
    return rows
