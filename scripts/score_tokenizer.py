"""Score the tokenizer against a CoNLL-U treebank.

Words: each `# text` line is tokenized alone. A predicted word is correct when a gold word (a row
with an integer ID, so "do" and "n't", not their range) has the same start and end, counted in the
characters that are not whitespace.

Sentences: the `# text` lines of each paragraph (`# newpar`, `# newdoc`) are joined with spaces and
tokenized together. A predicted boundary is correct when a gold sentence ends at the same character.
The end of a paragraph is given, so it is not counted.

With --speed, the file is raw text, and the rates of tokenizing it are printed instead. Each is that
of a first pass, with no word remembered from before.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats import text as raw
from evotorch_nlp.corpus.formats.conllu import ConlluSentence
from evotorch_nlp.corpus.reading import read_stream
from evotorch_nlp.corpus.tokenizer.boundaries import stretches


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
        return (
            f"F1 {200 * self.correct / max(self.predicted + self.gold, 1):.2f}  "
            f"precision {100 * self.correct / max(self.predicted, 1):.2f}  "
            f"recall {100 * self.correct / max(self.gold, 1):.2f}  ({self.gold:,} gold)"
        )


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


def print_rates(text: str) -> None:
    from evotorch_nlp.corpus.tokenizer import scan, words

    chunks = [text[at : at + (1 << 16)] for at in range(0, len(text), 1 << 16)]
    parts = list(stretches([raw.visible(chunk) for chunk in chunks], 1 << 18, frozenset()))
    count = sum(len(scan.scan(part).starts) for part in parts)
    ways: dict[str, Callable[[str], object]] = {
        "arrays": lambda part: scan.scan(raw.visible(part)),
        "sentences": lambda part: list(raw.read([part], "text")),
        "the definition": lambda part: list(raw._read_plainly(part, "", 1, 0, True, frozenset())),
    }
    for name, way in ways.items():
        scan._inner_cuts.cache_clear()
        words._MEMO.clear()
        began = time.perf_counter()
        for part in parts:
            way(part)
        print(f"{name:<16}{count / (time.perf_counter() - began):>12,.0f} tokens a second")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("treebank", help="a CoNLL-U file with `# text` lines")
    parser.add_argument("--speed", action="store_true", help="time a file of raw text instead")
    options = parser.parse_args()
    try:
        if options.speed:
            print_rates(Path(options.treebank).read_text("utf-8"))
            return
        words, boundaries = score(options.treebank)
    except (OSError, ValueError) as error:
        raise SystemExit(str(error)) from None
    print(f"words                {words}\nsentence boundaries  {boundaries}")


if __name__ == "__main__":
    main()
