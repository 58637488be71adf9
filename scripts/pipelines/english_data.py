"""EWT and GUM with all their columns in EWT's conventions, and text that en-large has labelled."""

import json
from collections.abc import Sequence
from pathlib import Path
from random import Random

from evotorch_nlp.corpus.treebank import UNSET, Arc, Parsed, Row, read_parsed
from evotorch_nlp.dependencies.core import DependencyCore
from evotorch_nlp.morphology.analyses import analysis_of
from evotorch_nlp.progress import reporting
from evotorch_nlp.table.lists import groups
from fast import labelling
from lib.treebanks import Annotated, as_in_ewt

FINISHED_SHARE = 0.4
ASKING = (
    "am are can could did do does has have how is may should what when where which who why will"
)


def tags_of(sentences: Sequence[Parsed]) -> list[Annotated]:
    return [Annotated([x.form for x in own], [x.xpos for x in own]) for own, _ in sentences]


def treebanks(ewt: Path, gum: Path) -> tuple[list[Parsed], list[Parsed]]:
    """The two training splits. A word of GUM loses an analysis or a subtype that EWT lacks."""
    web, general = read_parsed(ewt / "train.conllu"), read_parsed(gum / "train.conllu")
    analyses = {analysis_of(row, True) for one in web for row in one.rows}
    relations = {arc.deprel for one in web for arc in one.arcs or ()}

    def kept(row: Row, xpos: str | None) -> Row:
        is_known = xpos and analysis_of(row, True) in analyses
        return row if is_known else Row(row.form, UNSET, UNSET, UNSET, UNSET)

    def named(arc: Arc) -> Arc:
        return arc if arc.deprel in relations else arc._replace(deprel=arc.deprel.split(":")[0])

    pairs = zip(general, as_in_ewt(tags_of(general), tags_of(web)), strict=True)
    return web, [
        Parsed(list(map(kept, one.rows, tags.xpos)), list(map(named, one.arcs or ())))
        for one, tags in pairs
    ]


def _finished(words: Sequence[str]) -> Sequence[str]:
    """With capitals and a last stop, which most of the requests and commands lack."""
    if not (words[0].islower() and words[-1][-1].isalnum()):
        return words
    rest = ["I" if word == "i" else word for word in words[1:]]
    return [words[0].capitalize(), *rest, "?" if words[0] in ASKING.split() else "."]


def labelled(teacher: DependencyCore, texts: list[Path], words: int, kept: Path) -> list[Parsed]:
    """So many words of the texts, without lemmas. The labels in the file `kept` are used again."""
    rng, sentences = Random(0), next(groups(labelling.shuffled(texts), words))
    sentences = [_finished(one) if rng.random() < FINISHED_SHARE else one for one in sentences]
    parts = list(groups(sentences[labelling.finished_lines(kept) :], labelling.WORDS_AT_ONCE))
    with kept.open("a") as file, reporting("Labelling", len(parts), True) as report:
        for done, part in enumerate(parts, 1):
            file.writelines(f"{json.dumps(x)}\n" for x in teacher._analyse(*teacher._call(part)))
            file.flush()
            report(done)
    return [
        Parsed([Row(form, UNSET, *tags) for form, _, *tags in rows], [Arc(*x) for x in arcs])
        for rows, arcs in map(json.loads, kept.read_text().splitlines()[: len(sentences)])
    ]
