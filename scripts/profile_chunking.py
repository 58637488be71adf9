"""Where chunking spends its time, how far it is from the floor, and how the time grows."""

import argparse
from itertools import chain
from pathlib import Path

from evotorch_nlp import Chunker, Tagger
from evotorch_nlp.chunking.batch import TaggedBatch
from evotorch_nlp.chunking.evolution import evolve
from evotorch_nlp.chunking.model import LearnedScorer
from evotorch_nlp.chunking.objectives import candidates
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.evolve.chain.shortcuts import settle
from evotorch_nlp.table.lists import from_tokens, groups, rows
from lib.profile_report import Stages, Text, report

STAGES: Stages = {
    "Strings to ids": [groups, from_tokens, TaggedBatch.__init__],
    "Features, the network and the n-grams": [LearnedScorer.scores],
    "Pruning": [candidates],
    "Cutting and enumeration": [settle],
    "Evolution": [evolve],
    "Ids to lists of triples": [rows],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a tagged file, whose words are timed on")
    parser.add_argument("--model", default="en-chunker")
    options = parser.parse_args()
    words = ([word for word, _ in pairs] for pairs in read_tagged(options.text))
    text = Tagger.load(device="cpu").tag_sents(words)
    chunker = Chunker.load(options.model, device="cpu")
    known = {triple[:2]: triple for triple in chain.from_iterable(chunker.chunk_sents(text))}

    def floor(text: Text) -> object:
        """Any chunker has to look at each pair and to put a triple in its place."""
        return [list(map(known.get, pairs)) for pairs in text]

    report(chunker.chunk_sents, floor, text, STAGES)


if __name__ == "__main__":
    main()
