"""Write sentences with what a model found, in the job's format."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from ...corpus.formats import conllu, vertical
from ...corpus.formats.columns import DOCUMENT_MARKER
from ...corpus.formats.inline import can_follow
from ...corpus.formats.lines import split_items
from ...corpus.formats.records import on_one_line, to_json
from ...table.arrays import Array
from ...table.cells import Cells, constant, joined, merged, output
from ...table.columns import MISSING, Column
from ...table.strings import Strings
from ...table.table import CHUNK, ENDS, IS_JOINED, MULTIWORD, OPENS_PARAGRAPH, STARTS
from ..job import Job
from ..tasks import CHUNKS, COLUMNS, TAGS
from ..writers import vertical_order
from ..written import NUMBER, encoded
from .rows import ConllRows, ConlluRows, composed
from .sentences import Prose, Sentences
from .unsure import require

Tags = Mapping[str, Column]
Around = tuple[Column, Column]
"""What stands before and after each sentence that has words."""


def _require_items(*sequences: Column) -> None:
    """Require strings that are not empty, with no whitespace but an inner no-break space."""
    items = list(chain.from_iterable(sequence.names.tolist() for sequence in sequences))
    line = " ".join(items)
    require(split_items(line) == items and "\ufeff" not in line)


def _require_cells(*sequences: Column) -> None:
    """Require that each string can stand in a column as it is."""
    for sequence in sequences:
        text = "".join(sequence.names.tolist())
        if not (text.isprintable() and " " not in text and all(sequence.names.tolist())):
            names = sequence.names.tolist()
            require(all(_is_tidy(x) for x in names if not x.isprintable() or " " in x or not x))


def _is_tidy(cell: str) -> bool:
    is_one = cell.splitlines() == [cell] and "\t" not in cell and "\ufeff" not in cell
    return is_one and conllu.tidy(cell) == cell


def _listed(found: Sentences, separator: str, *columns: Cells | str) -> Cells:
    """For each sentence, its words' rows with the separator between them."""
    return merged(found.lengths, constant(separator).where(found.ranks > 0), *columns)


def write_tagged(found: Sentences, tags: Tags, job: Job) -> bytes:
    labels = next(iter(tags.values()))
    _require_items(found.words, labels)
    require(all(can_follow(job.separator, label) for label in labels.names.tolist()))
    return output(
        _listed(found, " ", Cells.of_column(found.words), Cells.of_column(labels, job.separator)),
        "\n",
    )


def write_conll(found: Sentences, tags: Tags, job: Job) -> bytes:
    labels = next(iter(tags.values()))
    if not isinstance(found, ConllRows):
        return _new_columns(found, labels)
    _require_items(labels)
    return found.with_tags(labels)


def write_chunks(found: Sentences, columns: Tags, job: Job) -> bytes:
    labels, tags = columns[CHUNK], [columns[name] for name in columns if name != CHUNK]
    if not isinstance(found, ConllRows):
        return _new_columns(found, *tags[:1], labels)
    _require_items(labels)
    _require_cells(labels)
    return found.with_labels(labels)


def _new_columns(found: Sentences, *columns: Column) -> bytes:
    words = found.words
    _require_cells(words, *columns)
    require(
        DOCUMENT_MARKER not in words.names.tolist() and " =" not in "".join(words.names.tolist())
    )
    cells = (Cells.of_column(column, "\t") for column in columns)
    blocks = merged(found.lengths, Cells.of_column(words), *cells, "\n")
    return output(blocks.take(found.lengths > 0), "\n")


def _shown(column: Column) -> Cells:
    return Cells.of_column(column.mapped(lambda text: encoded(text).decode()))


def _escaped(column: Column) -> Column:
    """The names have been checked, so none holds a line break."""
    names = vertical.escape("\n".join(column.names.tolist())).split("\n")
    return Column(column.ids, Strings(names))


def write_vertical(found: Sentences, tags: Tags, job: Job, around: Around) -> bytes:
    _require_cells(found.words, *tags.values())
    cells = {name: Cells.of_column(_escaped(own), "\t") for name, own in tags.items()}
    added: list[Cells | str]
    if job.kind.result == COLUMNS:
        added = vertical_order(dict[str, Cells | str](cells), "\t_")
    else:
        added = [*[cells[name] for name in cells if name != CHUNK][:1]]
        added += [cells[CHUNK]] if job.kind.result == CHUNKS else []
    words = Cells.of_column(_escaped(found.words))
    rows = merged(found.lengths, words, *added, "\n").take(found.lengths > 0)
    return output(_shown(around[0]), "<s>\n", rows, "</s>\n", _shown(around[1]))


def write_conllu(found: Sentences, tags: Tags, job: Job, around: Around) -> bytes:
    _require_cells(*tags.values())
    require(job.columns == (found.fields if isinstance(found, ConlluRows) else conllu.STANDARD))
    if isinstance(found, ConlluRows):
        return found.with_tags(tags)
    _require_cells(found.words)
    words, is_spaced = Cells.of_column(found.words), found.ranks > 0
    paragraphs = np.zeros(len(found.lengths), np.bool_)
    misc: list[Cells | str] = ["_"]
    if isinstance(found, Prose):
        columns, paragraphs = (
            found.tokenized.table.columns,
            found.tokenized.table.fields[OPENS_PARAGRAPH],
        )
        is_spaced &= ~np.roll(columns[IS_JOINED], 1)
        keys = Cells.of(["TokenRange=", "SpaceAfter=No|TokenRange="])
        key = keys.take(columns[IS_JOINED].astype(np.int64))
        misc = [key, Cells.numbers(columns[STARTS]), ":", Cells.numbers(columns[ENDS])]
    if CHUNK in tags:
        _require_items(tags[CHUNK])
        require("|" not in "".join(tags[CHUNK].names.tolist()))
        misc = [Cells.of_column(tags[CHUNK], "Chunk="), *(["|", *misc] if misc[1:] else [])]
    own = (Cells.of_column(tags[x], "\t") if x in tags else "\t_" for x in conllu.ANNOTATIONS)
    ids, shown = Cells.numbers(found.ranks + 1), [constant(" ").where(is_spaced), words]
    lines: list[Cells | str] = []
    if isinstance(found, Prose) and len(found.tokenized.table.columns[MULTIWORD].names):
        require(CHUNK not in tags)
        lines, misc, shown = _multiwords(found, joined(*misc), is_spaced, words)
    rows = merged(found.lengths, *lines, ids, "\t", words, *own, "\t_\t", *misc, "\n")
    texts = merged(found.lengths, *shown)
    kept = found.lengths > 0
    opening, heading = constant("# newpar\n").where(paragraphs), f"# sent_id = {NUMBER}\n# text = "
    blocks = opening.take(kept), heading, texts.take(kept), "\n", rows.take(kept), "\n"
    return composed(output(_shown(around[0]), *blocks), output(texts, "\n"), tags)


def _multiwords(
    found: Prose, misc: Cells, is_spaced: Array, words: Cells
) -> tuple[list[Cells | str], list[Cells | str], list[Cells]]:
    """For each word: the line of the token that it begins, its MISC, and its part of the text."""
    tokens = found.tokenized.table.columns[MULTIWORD]
    _require_cells(tokens[tokens.ids > 0].in_use())
    is_first, is_inner, is_own = tokens.ids > 0, tokens.ids == 0, tokens.ids == MISSING
    firsts, lasts = np.flatnonzero(is_first), np.flatnonzero(is_inner & ~np.roll(is_inner, -1))
    first, last = (Cells.numbers(found.ranks[places] + 1) for places in (firsts, lasts))
    forms, which = Cells.of_column(tokens[firsts]), is_first.cumsum() - 1
    lines = joined(first, "-", last, "\t", forms, "\t_" * 7 + "\t", misc.take(lasts), "\n")
    space = constant(" ").where(is_spaced & ~is_inner)
    return (
        [lines.take(which).where(is_first)],
        [misc.where(is_own), constant("_").where(~is_own)],
        [space, words.where(is_own), forms.take(which).where(is_first)],
    )


def write_jsonl(found: Sentences, tags: Tags, job: Job) -> bytes:
    words, labels, lengths = found.words, next(iter(tags.values())), found.lengths
    require("start" not in job.names and lengths.all())
    sizes = np.fromiter(map(len, words.names.tolist()), np.int64, len(words.names.tolist()))[
        words.ids
    ]
    spelled = _in_json(words.names.tolist()).take(words.ids)
    name, result = (on_one_line(to_json(name)) for name in job.names)
    fields: list[Cells | str]
    if isinstance(found, Prose):
        found.require_whole_words()
        starts = found.tokenized.scan.starts
        begins, texts = found.tokenized.table.columns[STARTS][found.firsts], _in_json(found.texts())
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
        _listed(found, '","', _in_json(labels.names.tolist()).take(labels.ids)),
        '"]}]}\n',
    )


def _in_json(strings: list[str]) -> Cells:
    """Each string as JSON spells it, without its quotes."""
    cells = Cells.of(map(on_one_line, map(to_json, strings)))
    return Cells(cells.data, cells.starts + 1, cells.ends - 1)


WRITERS = {
    (TAGS, "tagged"): write_tagged,
    (TAGS, "conll"): write_conll,
    (TAGS, "jsonl"): write_jsonl,
    (CHUNKS, "conll"): write_chunks,
}
"""By the kind of result and the format."""
OUTLINED_WRITERS = {
    **{(kind, x): write_conllu for kind in (TAGS, COLUMNS) for x in conllu.CONLLU_FORMATS},
    **{(kind, "vertical"): write_vertical for kind in (TAGS, CHUNKS, COLUMNS)},
}
"""The same for the formats that have documents."""
