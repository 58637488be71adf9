"""A pipeline's scores on a treebank, by the measures of Universal Dependencies."""

from collections.abc import Sequence

from ..corpus.formats.conllu import ConlluSentence
from ..corpus.treebank import Arc, arcs_of, opens_paragraph, raw_text, rows_of, tokens_of
from ..metrics.ud import MEASURES, PlacedWord, f1_scores
from .pipeline import Pipeline

FROM_WORDS, FROM_TEXT = "gold words", "raw text"


def scores(nlp: Pipeline, sentences: Sequence[ConlluSentence]) -> dict[str, dict[str, float]]:
    """Raw text is the tokens joined as SpaceAfter says, with a blank line between paragraphs."""
    trees, tokens = list(map(arcs_of, sentences)), list(map(tokens_of, sentences))
    # Attachments are scored only if every sentence has its tree.
    columns = [x for x in nlp.columns if x in MEASURES or (x in Arc._fields and all(trees))]
    text, spans = raw_text(tokens, map(opens_paragraph, sentences))
    places, gold = iter(spans), list[list[PlacedWord]]()
    for sentence, own, arcs in zip(sentences, tokens, trees, strict=True):
        each = [span for token, span in zip(own, places, strict=False) for _ in token.words]
        rows = zip(each, rows_of(sentence), strict=True)
        gold.append([PlacedWord(*span, row.form, row._asdict()) for span, row in rows])
        for word, arc in zip(gold[-1], arcs or (), strict=False):
            word.cells.update(arc._asdict())
    documents = nlp.pipe((sentence.words for sentence in sentences), columns)
    given = [
        [old._replace(cells=new._asdict()) for old, new in zip(own, found.words, strict=True)]
        for own, found in zip(gold, documents, strict=True)
    ]
    raw = [
        [PlacedWord(word.start, word.end, word.form, word._asdict()) for word in sentence]
        for sentence in next(nlp.pipe([text], columns)).sentences
    ]
    return {FROM_WORDS: f1_scores(gold, given, columns), FROM_TEXT: f1_scores(gold, raw, columns)}
