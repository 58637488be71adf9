"""Where tagging spends its time, how far it is from the floor, and how the time grows."""

import argparse
import cProfile
import gc
import pstats
from pathlib import Path

import torch

from evotorch_nlp import Tagger
from evotorch_nlp.corpus import read_tagged
from timing import print_table, seconds

STAGES = {
    "Strings to ids": ["batch:groups", "batch:encode"],
    "Spelling features, once a word type": ["batch:features"],
    "First layer, once a word type": ["window:_project"],
    "Second layer and pruning, once a token": ["window:_score"],
    "Cutting, enumeration and evolution": ["solve:solve"],
    "Ids to lists of pairs": ["batch:attach"],
}
ROUNDS = 5

Text = list[list[str]]


def stages(tagger: Tagger, text: Text) -> None:
    profile = cProfile.Profile()
    for _ in range(ROUNDS):
        profile.runcall(tagger.tag_sents, text)
    calls = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    spent = {f"{Path(file).stem}:{name}": row[3] for (file, _, name), row in calls.items()}
    shares = {
        stage: sum(spent[name] for name in names) / spent["tagger:tag_sents"]
        for stage, names in STAGES.items()
    }
    shares["The rest"] = 1 - sum(shares.values())
    print_table(["Stage, on one thread", "Share"], [[s, f"{shares[s]:.0%}"] for s in shares])


def floor(tagger: Tagger, text: Text) -> None:
    """Any tagger has to look at each string and to pair it with a tag."""
    known = {word: tag for pairs in tagger.tag_sents(text) for word, tag in pairs}

    def look_up(text: Text) -> object:
        gc.disable()
        try:
            return [list(zip(words, map(known.get, words), strict=True)) for words in text]
        finally:
            gc.enable()

    rounds = [[seconds(work, text) for work in (look_up, tagger.tag_sents)] for _ in range(ROUNDS)]
    least, ours = map(min, zip(*rounds, strict=True))
    print(
        f"On {torch.get_num_threads()} threads, tagging takes {ours / least:.1f}× the floor, "
        f"which is {sum(map(len, text)) / least:,.0f} tokens/s.\n"
    )


def growth(tagger: Tagger, text: Text) -> None:
    for name, small, large in (
        ("its first tenth", text[: len(text) // 10], text),
        ("once", text, text * 10),
    ):
        rounds = [[seconds(tagger.tag_sents, x) for x in (small, large)] for _ in range(3)]
        short, long = map(min, zip(*rounds, strict=True))
        size = sum(map(len, large)) / sum(map(len, small))
        print(f"Against the text {name}, {size:.1f}× the tokens take {long / short:.1f}× the time.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a tagged file to be timed on")
    parser.add_argument("--model", default="en-xpos")
    options = parser.parse_args()
    text = [[word for word, _ in sentence] for sentence in read_tagged(options.text)]
    tagger = Tagger.load(options.model, device="cpu")
    gc.freeze()
    floor(tagger, text)
    growth(tagger, text)
    torch.set_num_threads(1)
    print()
    floor(tagger, text)
    stages(tagger, text)


if __name__ == "__main__":
    main()
