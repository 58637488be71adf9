"""The fast taggers: beside their peers, beside `Exact()`, and by genre."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from evotorch_nlp import GA, Exact, Tagger
from evotorch_nlp.benchmarking.harness import Case, Prepared
from evotorch_nlp.corpus.formats.ptb import unescape
from evotorch_nlp.table.lists import from_words, groups
from evotorch_nlp.task import MOST_TOKENS
from lib.bench import Bench, Tagged, Text, tokens, words_of
from lib.scores import TagSents, accuracy, percent_equal
from peers import taggers as peers

TEST, TEXT = "ewt/test.conllu", "brown/rest.txt"
PEERS_SHARE = 4
"""A peer is timed on one sentence in so many."""

Part = list[tuple[list[tuple[str, str]], list[int]]]
"""Sentences, each with the places of the words that count."""


def trained_peers(bench: Bench, column: str = "xpos") -> dict[str, TagSents]:
    train = bench.tagged("ewt/train.conllu", "gum/train.conllu", column=column)
    found = {}
    if bench.has("pycrfsuite"):
        found["CRFsuite"] = peers.crfsuite(
            bench.kept(f"{column}.crf", partial(peers.train_crf, train))
        )
    found["NLTK's perceptron"] = peers.nltk_perceptron(train)
    if bench.has("rustling"):
        found["rustling"] = peers.rustling(train)
    return found


def judging(tag_sents: TagSents, test: Tagged) -> Callable[[object], dict[str, float]]:
    return lambda _: {"Accuracy": accuracy(tag_sents, test)}


def _each(tag: Callable[[list[str]], object], text: Text) -> None:
    for words in text:
        tag(words)


def _alone(tag_sents: TagSents, words: list[str]) -> object:
    return tag_sents([words])


def taggers(bench: Bench) -> None:
    """A tagger beside CRFsuite, NLTK and rustling, in bulk and a sentence at a time."""
    name = bench.model("en-xpos")
    tagger = Tagger.load(name)
    column, text = tagger._gives[0], words_of(bench.tagged(TEXT))
    test = bench.tagged(TEST, column=column)
    short, some = words_of(test), text[::PEERS_SHARE]

    # Each call has a newly loaded model, which remembers no word of the text.
    def in_bulk() -> Prepared:
        return partial(Tagger.load(name).tag_sents, text), tokens(text)

    def singly() -> Prepared:
        return partial(_each, Tagger.load(name).tag, short), tokens(short)

    bulk = [Case(name, in_bulk, judging(tagger.tag_sents, test), name, tagger.search)]
    single = [Case(name, singly, None, name, tagger.search)]
    for peer, run in trained_peers(bench, column).items():
        bulk.append(Case.of(peer, partial(run, some), tokens(some), judge=judging(run, test)))
        single.append(Case.of(peer, partial(_each, partial(_alone, run), short), tokens(short)))
    bench.timed("In bulk", "tokens", bulk)
    bench.timed("One at a time", "tokens", single)


def _settled(tagger: Tagger, text: Text) -> list[float]:
    """The shares of tokens that pruning, enumeration and evolution decide."""
    counts = [0, 0]
    call, _ = tagger._call((), GA())
    for group in groups(text, MOST_TOKENS):
        space = tagger._space(call, from_words(group))
        solution, lattice = space.solve(call.search), space.searched(call.search).lattice
        undecided = (lattice.sizes > 1).cumsum(0)
        for step, (starts, lengths, _) in enumerate((solution.enumerated, solution.evolved)):
            counts[step] += int((undecided[starts + lengths - 1] - undecided[starts - 1]).sum())
    return [count / tokens(text) for count in (tokens(text) - sum(counts), *counts)]


def _qualities(
    tagger: Tagger, tag_sents: TagSents, test: Tagged, found: Tagged
) -> dict[str, float]:
    cases: dict[str, Callable[[str], str]] = {"Accuracy": str}
    cases |= {"Upper case": str.upper, "Lower case": str.lower}
    optima = tagger.fitness(tagger.tag_sents(words_of(test), Exact()))
    scores = {name: accuracy(tag_sents, test, case) for name, case in cases.items()}
    return scores | {"At the optimum": percent_equal(tagger.fitness(found), optima)}


def shortcuts(bench: Bench) -> None:
    """The fast taggers' search beside `Exact()`, and the tokens that each of its steps settles."""
    cases, rows = [], []
    for name in dict.fromkeys(map(bench.model, ("en-xpos", "en-upos"))):
        tagger = Tagger.load(name)
        test = bench.tagged(TEST, column=tagger._gives[0])
        for label, search in (name, tagger.search), (f"{name}, Exact()", Exact()):
            run = partial(tagger.tag_sents, search=search)
            about = {
                "model": name,
                "search": search,
                "judge": partial(_qualities, tagger, run, test),
            }
            cases.append(Case.of(label, partial(run, words_of(test)), tokens(test), **about))
        rows.append([name, *(f"{share:.2%}" for share in _settled(tagger, words_of(test)))])
    bench.timed("Search", "tokens", cases, seconds=2)
    bench.table(["Tokens settled by", "Pruning", "Enumeration", "Evolution"], rows)


def _genres_of(path: Path) -> Iterator[str]:
    """The genre of each sentence of a GUM file."""
    genre = ""
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith("# meta::genre"):
            genre = line.split()[-1]
        elif line.startswith("1\t"):
            yield genre


def _parts(bench: Bench, split: str) -> dict[str, Part]:
    web, general = (bench.tagged(f"{corpus}/{split}.conllu") for corpus in ("ewt", "gum"))
    medical = [[(unescape(w), tag) for w, tag in s] for s in bench.tagged(f"craft/{split}.ptb")]
    by_genre = defaultdict(list)
    for genre, gold in zip(_genres_of(bench.path(f"gum/{split}.conllu")), general, strict=True):
        by_genre[f"GUM: {genre}"].append(gold)
    commands = [gold for gold in web + general if gold[0][1] == "VB"]
    questions = [gold for gold in web + general if "?" in gold[-1][0]]
    found = {"Web (EWT)": web, **by_genre, "Biomedical (CRAFT)": medical}
    found |= {"Commands": commands, "Questions": questions}
    verbs = [(gold, [i for i, (_, tag) in enumerate(gold) if tag == "VB"]) for gold in questions]
    return {name: [(x, list(range(len(x)))) for x in own] for name, own in found.items()} | {
        "The verb that opens a command": [(gold, [0]) for gold in commands],
        "Base-form verbs in questions": verbs,
    }


def genres(bench: Bench) -> None:
    """A tagger's accuracy on each genre's test and dev split."""
    tagger = Tagger.load(bench.model("en-xpos"))

    def cell(part: Part) -> str:
        found = tagger.tag_sents(words_of([gold for gold, _ in part]))
        right = [
            own[i] == gold[i] for own, (gold, some) in zip(found, part, strict=True) for i in some
        ]
        return f"{100 * sum(right) / len(right):.2f} of {len(right):,}"

    test, dev = _parts(bench, "test"), _parts(bench, "dev")
    bench.table(["Text", "Test", "Dev"], ([x, cell(test[x]), cell(dev[x])] for x in test))
