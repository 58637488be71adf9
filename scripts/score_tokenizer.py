"""Score the tokenizer against a CoNLL-U treebank.

Words: each `# text` line is tokenized alone. A predicted word is correct when a gold word (a row
with an integer ID, so "do" and "n't", not their range) has the same start and end, counted in the
characters that are not whitespace.

Sentences: the `# text` lines of each paragraph (`# newpar`, `# newdoc`) are joined with spaces and
tokenized together. A predicted boundary is correct when a gold sentence ends at the same character.
The end of a paragraph is given, so it is not counted.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise

from evotorch_nlp.corpus import tokenize
from evotorch_nlp.corpus.formats.conllu import ConlluSentence
from evotorch_nlp.corpus.reading import read_stream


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


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("treebank", help="a CoNLL-U file with `# text` lines")
    try:
        words, boundaries = score(parser.parse_args().treebank)
    except (OSError, ValueError) as error:
        raise SystemExit(str(error)) from None
    print(f"words                {words}\nsentence boundaries  {boundaries}")


if __name__ == "__main__":
    main()
