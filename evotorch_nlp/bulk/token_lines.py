"""From `tokens` to `tagged` with no object for each sentence, which would cost as much as tagging.

It gives the same text as the reader and the writer, and leaves them any batch that needs a check.
"""

from ..corpus.formats.inline import can_follow
from ..corpus.formats.lines import split_items
from .annotators import ConfiguredTagger
from .pieces import Piece, TextBatch
from .reading import has_long_line


def tokens_to_tagged(
    batch: TextBatch, tagger: ConfiguredTagger, mark: str
) -> tuple[str, int] | None:
    """The batch's text and its count of words, or None if this way is not safe."""
    texts = [x.text for x in batch.pieces if isinstance(x, Piece) and x.layout.format == "tokens"]
    text = "\n".join(texts)
    if len(texts) < len(batch.pieces) or "\0" in text or "\ufeff" in text or has_long_line(text):
        return None
    tags = tagger.tagger.tagset
    if not all(
        can_follow(mark, tag) and tag.split() == [tag] and "\ufeff" not in tag for tag in tags
    ):
        return None
    split = str.split if text.isascii() else split_items
    sentences = list(filter(None, map(split, text.split("\n"))))
    lines = [" ".join(map(mark.join, pairs)) for pairs in tagger.pairs(sentences)]
    return "\n".join([*lines, ""]), sum(map(len, sentences))
