"""The English tokenizer's accuracy and speed.

Words: each `# text` line is tokenized alone. A predicted word is correct when a gold word (a row
with an integer ID, so "do" and "n't", not their range) has the same start and end, counted in the
characters that are not whitespace.

Sentences: the `# text` lines of each paragraph (`# newpar`, `# newdoc`) are joined with spaces and
tokenized together. A predicted boundary is correct when a gold sentence ends at the same character.
The end of a paragraph is given, so it is not counted.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise

from evotorch_nlp.benchmarking.harness import Case, Prepared
from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats import text as raw
from evotorch_nlp.corpus.formats.conllu import ConlluSentence
from evotorch_nlp.corpus.reading import read_stream
from evotorch_nlp.corpus.tokenizer import scan
from evotorch_nlp.corpus.tokenizer.boundaries import stretches
from evotorch_nlp.corpus.tokenizer.words import _MEMO
from lib.bench import Bench


@dataclass
class Matches:
    correct: int = 0
    predicted: int = 0
    gold: int = 0

    def add(self, predicted: Iterable[object], gold: Iterable[object]) -> None:
        ours, theirs = set(predicted), set(gold)
        self.correct += len(ours & theirs)
        self.predicted += len(ours)
        self.gold += len(theirs)

    def __str__(self) -> str:
        return f"{200 * self.correct / max(self.predicted + self.gold, 1):.2f}"


def offsets(pieces: Iterable[str]) -> list[int]:
    """Zero, then where each piece ends when whitespace is left out."""
    return list(accumulate((len("".join(piece.split())) for piece in pieces), initial=0))


def score(path: str) -> tuple[Matches, Matches]:
    words, boundaries = Matches(), Matches()
    paragraphs: list[list[str]] = [[]]
    with open(path, "rb") as stream:
        for sentence in read_stream(stream, path, "conllu")[1]:
            assert isinstance(sentence, ConlluSentence)
            comments = [line for _, line in sentence.others]
            texts = [line.partition("=")[2] for line in comments if line.startswith("# text =")]
            if not texts:
                raise sentence.error("the sentence has no `# text` line to tokenize")
            predicted = [token.word for tokens in tokenize(texts[0]) for token in tokens]
            words.add(pairwise(offsets(predicted)), pairwise(offsets(sentence.words)))
            if any(line.startswith(("# newpar", "# newdoc")) for line in comments):
                paragraphs.append([])
            paragraphs[-1].append(texts[0].strip())
    for texts in paragraphs:
        found = ["".join(token.word for token in tokens) for tokens in tokenize(" ".join(texts))]
        boundaries.add(offsets(found)[1:-1], offsets(texts)[1:-1])
    return words, boundaries


def tokenizer(bench: Bench) -> None:
    """The English tokenizer's F1 on EWT and GUM, and its rate with no word remembered."""
    names = [f"{corpus}/{split}.conllu" for corpus in ("ewt", "gum") for split in ("test", "dev")]
    bench.table(
        ["F1", "Words", "Sentences"], ([x, *map(str, score(str(bench.path(x))))] for x in names)
    )

    text = bench.path("unlabelled/speeches.txt").read_text("utf-8")
    chunks = [text[at : at + (1 << 16)] for at in range(0, len(text), 1 << 16)]
    parts = list(stretches([raw.visible(chunk) for chunk in chunks], 1 << 18, frozenset()))
    count = sum(len(scan.scan(part).starts) for part in parts)
    ways: dict[str, Callable[[str], object]] = {
        "Kernels, to arrays": lambda part: scan.scan(raw.visible(part)),
        "Kernels, to sentences": lambda part: list(raw.read([part], "text")),
        "The definition": lambda part: list(raw._read_plainly(part, "", 1, 0, True, frozenset())),
    }

    def prepare(way: Callable[[str], object]) -> Prepared:
        scan._inner_cuts.cache_clear()
        _MEMO.clear()
        return lambda: list(map(way, parts)), count

    bench.timed("Tokenizing", "tokens", [Case(x, partial(prepare, way)) for x, way in ways.items()])
