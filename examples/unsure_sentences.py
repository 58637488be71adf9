"""Tag with the fast model, and send only the sentences that it is unsure of to the large one."""

from evotorch_nlp import Tagger


def tag_with_care(
    sentences: list[list[str]], fast: Tagger, large: Tagger, least: float = 0.8
) -> list[list[tuple[str, str]]]:
    """A sentence is unsure if the confidence in any of its tags is below `least`."""
    records = fast.evolve(sentences)
    unsure = [i for i, record in enumerate(records) if min(record.confidence, default=1) < least]
    better = dict(zip(unsure, large.tag_sents(sentences[i] for i in unsure), strict=True))
    return [better.get(i, record.best) for i, record in enumerate(records)]


if __name__ == "__main__":
    text = [["It", "rained", "all", "day", "."], ["The", "owls", "hunt", "at", "night", "."]]
    print(*tag_with_care(text, Tagger.load("en-xpos"), Tagger.load("en-xpos-large")), sep="\n")
