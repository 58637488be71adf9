"""Where tagging spends its time, how far it is from the floor, and how the time grows."""

import argparse
from pathlib import Path

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.scoring.batch import Batch
from evotorch_nlp.scoring.spelling import spelled_arrays
from evotorch_nlp.table.lists import from_words, groups, rows
from evotorch_nlp_kernels.cpu import evolution, shortcuts, spelling, window
from lib.profile_report import Stages, Text, report

STAGES: Stages = {
    "Strings to ids": [groups, from_words, Batch.__init__],
    "Features, the network and pruning": [spelled_arrays, spelling.features, window.lattice],
    "Cutting, enumeration and evolution": [
        shortcuts.cut,
        shortcuts.enumerate_small,
        evolution.evolve,
    ],
    "Ids to lists of pairs": [rows],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a tagged file to be timed on")
    parser.add_argument("--model", default="en-xpos")
    options = parser.parse_args()
    text = [[word for word, _ in sentence] for sentence in read_tagged(options.text)]
    tagger = Tagger.load(options.model, device="cpu")
    known = {word: tag for pairs in tagger.tag_sents(text) for word, tag in pairs}

    def floor(text: Text) -> object:
        """Any tagger has to look at each string and to pair it with a tag."""
        return [list(zip(words, map(known.get, words), strict=True)) for words in text]

    report(tagger.tag_sents, floor, text, STAGES)


if __name__ == "__main__":
    main()
