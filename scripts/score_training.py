"""Compare default training with CRFsuite on the same data, whole or in slices."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from lib import peers


def slices(sentences: peers.Tagged, words: int) -> Iterator[peers.Tagged]:
    """Consecutive runs of sentences with at least `words` words each."""
    first = size = 0
    for last, sentence in enumerate(sentences, 1):
        size += len(sentence)
        if size >= words:
            yield sentences[first:last]
            first, size = last, 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("test", type=Path)
    parser.add_argument("--column", choices=["xpos", "upos"], default="xpos")
    parser.add_argument("--words", type=int, help="train on slices of this many words")
    parser.add_argument("--slices", type=int, default=2, help="how many of them")
    parser.add_argument("--encoder", help="a pretrained encoder's name or folder")
    options = parser.parse_args()

    whole, test = (
        list(read_tagged(p, column=options.column)) for p in (options.train, options.test)
    )
    for train in islice(slices(whole, options.words), options.slices) if options.words else [whole]:
        start = time.perf_counter()
        tagger = Tagger.train(train, encoder=options.encoder)
        seconds = time.perf_counter() - start
        with tempfile.TemporaryDirectory() as folder:
            crf = peers.accuracy(peers.crfsuite(train, Path(folder, "model")), test)
        print(
            f"{sum(map(len, train)):,} words: ours {peers.accuracy(tagger.tag_sents, test):.2f} "
            f"(trained in {seconds:.0f} s), CRFsuite {crf:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
