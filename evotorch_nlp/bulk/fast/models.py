"""Run a tagger or a chunker on numbered words."""

from dataclasses import replace
from itertools import chain, pairwise
from operator import itemgetter

import numpy as np
import torch

from evotorch_nlp_kernels.cpu.jit import Array

from ...runtime.choice import Runtime
from ...runtime.devices import halves
from ...runtime.overlap import overlapped
from ...runtime.transfers import download
from ...scoring.batch import Batch, distinct_codes
from ...scoring.spelling import normalised
from ...tagging.searching import TagBatch, best_tags
from ...task import MOST_TOKENS
from ..annotators import ConfiguredChunker, ConfiguredTagger
from .cells import Numbered
from .sentences import Sentences


def tag(own: ConfiguredTagger, found: Sentences) -> Numbered:
    """The tags that `tag_sents` would give. No fast reader lets a blank token through."""
    tagger, lengths, names = own.tagger, found.lengths, own.tagger.tagset
    call, _ = tagger._call(map(range, lengths), own.search, own.seed)
    edges, gap = np.append(found.firsts, len(found.words.ids)), call.model.gap

    def tags_of(group: range, runtime: Runtime) -> Array:
        words, ids = found.words
        if len(group) < len(lengths):
            words, ids = _in_use(words, ids[edges[group.start] : edges[group.stop]])
        own_lengths = lengths[group.start : group.stop]
        gaps = gap * np.arange(1, len(group) + 1)
        places = np.arange(len(ids)) + gaps.repeat(own_lengths)
        types = np.zeros(len(ids) + gaps[-1] + gap, np.int32)
        types[places] = ids + 1
        starts, forms = own_lengths.cumsum() - own_lengths + gaps, ["", *words]
        chained = torch.from_numpy(types), torch.from_numpy(starts), torch.from_numpy(own_lengths)
        batch = Batch((), forms, normalised(forms), *chained, runtime)
        symbols = best_tags(replace(call, runtime=runtime), TagBatch(batch)).symbols
        return download(symbols, len(names))[places]

    groups = _groups(lengths, min(tagger._group_size(call, False), MOST_TOKENS))
    parts = overlapped(tags_of, iter(groups), call.runtime, halves)  # type: ignore[arg-type]
    return _in_use(names, np.concatenate([np.zeros(0, np.int64), *parts]))


def _groups(lengths: Array, most: int) -> list[range]:
    """Consecutive sentences in groups of like size, with about `most` tokens at most."""
    totals = (lengths + 1).cumsum()
    total = int(totals.max(initial=0))
    wanted = np.linspace(0, total, -(-total // most) + 1)
    edges = np.unique(totals.searchsorted(wanted, "right")).tolist()
    return [range(*pair) for pair in pairwise(edges)]


def _in_use(strings: list[str], ids: Array) -> Numbered:
    used, ids = distinct_codes(ids, len(strings))
    return Numbered(list(map(strings.__getitem__, used.tolist())), ids)


def chunk(own: ConfiguredChunker, found: Sentences, tags: Numbered) -> Numbered:
    """The labels that `chunk_sents` gives. Equal pairs of word and tag share one tuple."""
    words, kinds = found.words, len(tags.distinct)
    used, ids = distinct_codes(words.ids * kinds + tags.ids, len(words.distinct) * kinds)
    word_ids, tag_ids = (part.tolist() for part in np.divmod(used, max(kinds, 1)))
    distinct = zip(
        map(words.distinct.__getitem__, word_ids),
        map(tags.distinct.__getitem__, tag_ids),
        strict=True,
    )
    pairs = np.fromiter(distinct, object, len(used)).take(ids).tolist()
    spans = map(slice, found.firsts.tolist(), found.lengths.cumsum().tolist())
    chunked = own.chunker.chunk_sents(map(pairs.__getitem__, spans), own.search, own.seed)
    labels = list(map(itemgetter(2), chain.from_iterable(chunked)))
    index = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return Numbered(list(index), np.fromiter(map(index.__getitem__, labels), np.int64, len(labels)))
