"""More ways to write the labelled sentences, for styles of which the sources have little.

A clause or a phrase of a tree can stand alone, with the tags that it had: a short statement, a
headline, a command, a title or a question.
"""

from collections.abc import Iterator
from random import Random

from evotorch_nlp.corpus.formats.ptb import Node
from lib.treebanks import Annotated

LONGEST = 12
FINITE = ("VBZ", "VBP", "VBD", "MD")
SHARES = {"VBZ": 0.9, "VBP": 0.9, "VBD": 0.3, "MD": 0.2, "VB": 0.25, "NP": 0.025}
"""How many are taken, of the clauses by their verb's tag, and of the verb and noun phrases."""
ARTICLES = ("a", "an", "the")
SMALL_IN_TITLES = ("IN", "TO", "CC", "DT", "POS")
DO = {"VBZ": "does", "VBP": "do", "VBD": "did"}
QUESTION_WORDS = ("", "", "why", "how", "when", "where")
BARE_VERB_SHARE = 0.4
STATEMENTS = 8000
NAME_REPEATS = 5
PENN_SHARE = 0.1
PENN_BRACKETS = dict(zip("()[]{}", ["LRB", "RRB", "LSB", "RSB", "LCB", "RCB"], strict=True))


def _kind(node: Node, tags: list[str | None]) -> str | None:
    first, labels = str(tags[node.start]), [child.label for child in node.children]
    if not 2 <= node.end - node.start <= LONGEST:
        return None
    if node.label == "S" and labels == ["NP", "VP"] and first not in ("PRP", "EX"):
        verb = tags[node.children[1].start]
        return verb if verb in FINITE else None
    if node.label == "VP" and first == "VB":
        return first
    return "NP" if node.label == "NP" and first[:2] in ("NN", "JJ", "VB") else None


def _alone(sentence: Annotated, node: Node, kind: str, rng: Random) -> Annotated:
    words, xpos, upos = sentence.words, sentence.xpos, sentence.upos or []
    is_title = rng.random() < (0.4 if kind in FINITE else 0.1)
    is_terse = rng.random() < (0.9 if is_title else 0.05 if kind in FINITE else 0.4)
    kept = [
        i for i in range(node.start, node.end) if not (is_terse and words[i].lower() in ARTICLES)
    ]
    written = [
        words[i][0].upper() + words[i][1:]
        if i == kept[0] or (is_title and xpos[i] not in SMALL_IN_TITLES)
        else words[i]
        for i in kept
    ]
    stops = int(not is_title and rng.random() < (0.15 if kind == "NP" else 0.8))
    stops *= xpos[kept[-1]] != "."
    penn, universal = [xpos[i] for i in kept], [upos[i] for i in kept]
    return Annotated(written + ["."] * stops, penn + ["."] * stops, universal + ["PUNCT"] * stops)


def parts(sentences: list[Annotated], rng: Random) -> Iterator[Annotated]:
    for sentence in sentences:
        for node in sentence.tree.phrases if sentence.tree else ():
            if (kind := _kind(node, sentence.xpos)) and rng.random() < SHARES[kind]:
                yield _alone(sentence, node, kind, rng)


def _asked(sentence: Annotated, clause: Node, bases: set[str], rng: Random) -> Annotated | None:
    """The clause as a question, if its verb's base form is known."""
    rows = list(zip(sentence.words, sentence.xpos, sentence.upos or [], strict=True))
    subject, (verb, *rest) = (rows[node.start : node.end] for node in clause.children)
    word, tag, universal = verb
    if not str(subject[0][1]).startswith("NNP"):
        subject[0] = subject[0][0].lower(), *subject[0][1:]
    if tag == "MD" and word.isalpha() and rest and rest[0][1] == "VB":
        auxiliary = verb
    elif tag in DO and universal == "VERB":
        stems = [word] if tag == "VBP" else [word[:-1], word[:-2], word[:-3] + "y"]
        if not (base := next(filter(bases.__contains__, stems), None)):
            return None
        auxiliary, rest = (DO[tag], tag, "AUX"), [(base, "VB", universal), *rest]
    else:
        return None
    opening = [(x, "WRB", "ADV") for x in [rng.choice(QUESTION_WORDS)] if x]
    rest = rest[:1] if rng.random() < BARE_VERB_SHARE else rest
    words, xpos, upos = zip(*opening, auxiliary, *subject, *rest, ("?", ".", "PUNCT"), strict=True)
    return Annotated([words[0].capitalize(), *words[1:]], list(xpos), list(upos))


def questions(sentences: list[Annotated], rng: Random) -> Iterator[Annotated]:
    """Those whose subjects put some words between the auxiliary and the verb."""
    bases = {w for s in sentences for w, tag in zip(s.words, s.xpos, strict=True) if tag == "VB"}
    for sentence in sentences:
        for node in sentence.tree.phrases if sentence.tree else ():
            if node.label == "S" and [child.label for child in node.children] == ["NP", "VP"]:
                fits = (
                    node.children[0].end - node.start > 1 and node.end - node.start <= 2 * LONGEST
                )
                if fits and (found := _asked(sentence, node, bases, rng)):
                    yield found


def statements(sentences: list[Annotated], rng: Random) -> Iterator[Annotated]:
    """Any plural subject with any verb phrase, whose base form is then the present tense.

    Some subjects are plural names, such as those of teams, as common nouns in small letters.
    """
    subjects, predicates, names = [], [], set()
    for words, xpos, upos, tree, _ in sentences:
        rows = list(zip(words, xpos, upos or [], strict=True))
        names |= {word.lower() for word, tag, _ in rows if tag == "NNPS" and word.istitle()}
        for label, start, end, children in tree.phrases if tree else ():
            is_flat = end - start == len(children) <= 3
            if label == "NP" and is_flat and xpos[end - 1] == "NNS":
                subjects.append(rows[start:end])
            elif label == "VP" and rows[start][1:] == ("VB", "VERB") and end - start <= 5:
                predicates.append([(words[start].lower(), "VBP", "VERB"), *rows[start + 1 : end]])
    heads = [*sorted(names) * NAME_REPEATS, *[""] * STATEMENTS]
    for name, predicate in zip(heads, rng.choices(predicates, k=len(heads)), strict=True):
        *before, (head, *tags) = rng.choice(subjects)
        stop = [] if predicate[-1][1] == "." else [(".", ".", "PUNCT")]
        own = zip(*before, (name or head, *tags), *predicate, *stop, strict=True)
        (first, *others), *columns = map(list, own)
        yield Annotated([first[0].upper() + first[1:], *others], columns[0], columns[1])


def respelled(sentence: Annotated, rng: Random) -> list[str]:
    """Sometimes with quotes and brackets as NLTK and the Penn Treebank spell them."""

    def spelled(word: str, tag: str | None) -> str:
        if word in PENN_BRACKETS:
            return f"-{PENN_BRACKETS[word]}-"
        return str(tag) if word in '"\u201c\u201d' and tag in ("``", "''") else word

    words = sentence.words
    return list(map(spelled, words, sentence.xpos)) if rng.random() < PENN_SHARE else words
