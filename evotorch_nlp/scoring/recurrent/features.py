"""What a BiLSTM reads of each word: the embedding rows of its spelling, and of its tag.

They are found on the host, so that only ids go up to a device.
"""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from ...runtime.choice import Runtime
from ...table.arrays import Array, ranges
from ...table.columns import Column
from ...table.strings import Strings
from ..spelling import Spelling, features, spelled_arrays
from ..window.scorer import embedding_rows

SLOTS = 1, 2, 10
"""The spelling features in use: the word in small letters, its shape, and its last 3 letters."""
GAP_ROW = 1
"""The embedding of the gap on either side of a sentence. Row 0 is zero, for no feature."""


def word_keys(words: Strings, runtime: Runtime) -> Tensor:
    """`[1 + V, 3]` on the host: the hashed features of the gap, and of each word."""
    keys = features(Spelling(*map(torch.from_numpy, spelled_arrays(words))), runtime.host).keys
    return torch.stack([keys[:, slot] for slot in SLOTS], 1)


def word_rows(words: Column, known: Tensor, runtime: Runtime) -> Array:
    """`[W, 3]` int32: the rows of each word's features among the sorted `known` keys, or 0."""
    spelled = embedding_rows(known, word_keys(words.names, runtime)).numpy()[1:]
    return spelled.astype(np.int32, copy=False)[words.ids]


def token_rows(
    words: Column, tags: Column, known: Tensor, tag_ids: Mapping[str, int], runtime: Runtime
) -> Array:
    """`[W, 4]` int32. The tags' rows follow those of the sorted `known` keys.

    An unknown feature or tag has row 0.
    """
    own = np.array([2 + len(known) + tag_ids.get(x, -2 - len(known)) for x in tags.names.tolist()])
    return np.column_stack([word_rows(words, known, runtime), own[tags.ids]]).astype(np.int32)


def with_gaps(rows: Array, lengths: Array, rooms: Array) -> Array:
    """The tokens' `rows [W, F]`, with a gap before each sentence and gaps to fill its room.

    `rooms [S]` are the sentences' `lengths [S]` or more, and the result has two more rows for each.
    """
    ends = (rooms + 2).cumsum()
    found = np.zeros((int(ends[-1]), rows.shape[1]), np.int32)
    found[:, 0] = GAP_ROW
    found[ranges(ends - rooms - 1, lengths)] = rows
    return found
