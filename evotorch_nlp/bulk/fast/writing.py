"""Write sentences with what a model found, in the job's format."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from ...corpus.formats import conllu
from ...corpus.formats.columns import DOCUMENT_MARKER
from ...corpus.formats.inline import can_follow
from ...corpus.formats.lines import split_items
from ...corpus.formats.records import on_one_line, to_json
from ..job import Job
from ..writers import NUMBER
from .cells import Cells, Numbered, constant, merged, output, require
from .rows import ConllRows, ConlluRows, composed
from .sentences import Prose, Sentences

Tags = Mapping[str, Numbered]


def _require_items(*sequences: Numbered) -> None:
    """That no string is empty or has whitespace, but for a no-break space or the like inside it."""
    items = list(chain.from_iterable(sequence.distinct for sequence in sequences))
    line = " ".join(items)
    require(split_items(line) == items and "\ufeff" not in line)


def _require_cells(*sequences: Numbered) -> None:
    """That each string can stand in a column as it is."""
    for sequence in sequences:
        text = "".join(sequence.distinct)
        if not (text.isprintable() and " " not in text and all(sequence.distinct)):
            require(all(map(_is_tidy, sequence.distinct)))


def _is_tidy(cell: str) -> bool:
    is_one = cell.splitlines() == [cell] and "\t" not in cell and "\ufeff" not in cell
    return is_one and conllu.tidy(cell) == cell


def _listed(found: Sentences, separator: str, *columns: Cells | str) -> Cells:
    """For each sentence, its words' rows with the separator between them."""
    return merged(found.lengths, constant(separator).where(found.ranks > 0), *columns)


def write_tagged(found: Sentences, tags: Tags, job: Job) -> bytes:
    labels = next(iter(tags.values()))
    _require_items(found.words, labels)
    require(all(can_follow(job.separator, label) for label in labels.distinct))
    return output(_listed(found, " ", found.words.cells(), labels.cells(job.separator)), "\n")


def write_conll(found: Sentences, tags: Tags, job: Job) -> bytes:
    labels = next(iter(tags.values()))
    if not isinstance(found, ConllRows):
        return _new_columns(found, labels)
    _require_items(labels)
    return found.with_tags(labels)


def write_chunks(found: Sentences, tags: Numbered, labels: Numbered) -> bytes:
    if not isinstance(found, ConllRows):
        return _new_columns(found, tags, labels)
    _require_items(labels)
    _require_cells(labels)
    return found.with_labels(labels)


def _new_columns(found: Sentences, *columns: Numbered) -> bytes:
    words = found.words
    _require_cells(words, *columns)
    require(DOCUMENT_MARKER not in words.distinct and " =" not in "".join(words.distinct))
    cells = (column.cells("\t") for column in columns)
    blocks = merged(found.lengths, words.cells(), *cells, "\n")
    return output(blocks.take(found.lengths > 0), "\n")


def write_conllu(found: Sentences, tags: Tags, job: Job) -> bytes:
    _require_cells(*tags.values())
    require(job.columns == (found.fields if isinstance(found, ConlluRows) else conllu.STANDARD))
    if isinstance(found, ConlluRows):
        return found.with_tags(tags)
    _require_cells(found.words)
    words, is_spaced = found.words.cells(), found.ranks > 0
    paragraphs = np.zeros(len(found.lengths), np.bool_)
    misc: list[Cells | str] = ["_"]
    if isinstance(found, Prose):
        is_joined = is_spaced & (found.starts == np.roll(found.ends, 1))
        is_spaced, paragraphs = is_spaced & ~is_joined, found.opens_paragraph
        keys = Cells.of(["TokenRange=", "SpaceAfter=No|TokenRange="])
        key = keys.take(np.roll(is_joined, -1).astype(np.int64))
        misc = [key, Cells.numbers(found.starts), ":", Cells.numbers(found.ends)]
    upos, xpos = (tags[x].cells("\t") if x in tags else "\t_" for x in conllu.TAG_COLUMNS)
    ids, unset = Cells.numbers(found.ranks + 1), "\t_\t_\t_\t_\t"
    rows = merged(found.lengths, ids, "\t", words, "\t_", upos, xpos, unset, *misc, "\n")
    texts = merged(found.lengths, constant(" ").where(is_spaced), words)
    kept = found.lengths > 0
    opening, heading = constant("# newpar\n").where(paragraphs), f"# sent_id = {NUMBER}\n# text = "
    data = output(opening.take(kept), heading, texts.take(kept), "\n", rows.take(kept), "\n")
    return composed(data, output(texts, "\n"), tags)


def write_jsonl(found: Sentences, tags: Tags, job: Job) -> bytes:
    words, labels, lengths = found.words, next(iter(tags.values())), found.lengths
    require("start" not in job.names and lengths.all())
    sizes = np.fromiter(map(len, words.distinct), np.int64, len(words.distinct))[words.ids]
    spelled = _in_json(words.distinct).take(words.ids)
    name, result = (on_one_line(to_json(name)) for name in job.names)
    fields: list[Cells | str]
    if isinstance(found, Prose):
        require((found.ends - found.starts == sizes).all())  # No word was divided over lines.
        starts, begins = found.starts, found.starts[found.firsts]
        spans = np.stack([begins, found.ends[found.firsts + lengths - 1]]) + found.shifts
        texts = _in_json(list(map(found.text.__getitem__, map(slice, *spans.tolist()))))
        fields = ['{"start":', Cells.numbers(begins), f',{name}:"', texts]
    else:
        starts = (sizes + 1).cumsum() - sizes - 1
        fields = [f'{{{name}:"', _listed(found, " ", spelled)]
    starts = starts - starts[found.firsts].repeat(lengths)
    return output(
        *fields,
        f'",{result}:[{{"words":["',
        _listed(found, '","', spelled),
        '"],"offsets":[[',
        _listed(found, "],[", Cells.numbers(starts), ",", Cells.numbers(starts + sizes)),
        ']],"tags":["',
        _listed(found, '","', _in_json(labels.distinct).take(labels.ids)),
        '"]}]}\n',
    )


def _in_json(strings: list[str]) -> Cells:
    """Each string as JSON spells it, without its quotes."""
    cells = Cells.of(map(on_one_line, map(to_json, strings)))
    return Cells(cells.data, cells.starts + 1, cells.ends - 1)


WRITERS = {
    "tagged": write_tagged,
    "conll": write_conll,
    "conllu": write_conllu,
    "conllup": write_conllu,
    "jsonl": write_jsonl,
}
