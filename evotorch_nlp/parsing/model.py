"""A batch of sentences as the search sees it, and what a fitness model must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from nltk.tree import Tree
from torch import Tensor

from evotorch_nlp_kernels.cpu.jit import Array
from evotorch_nlp_kernels.cpu.parsing.genes import CHAIN

from ..corpus.formats.ptb import unescape
from ..drawn_tree import DrawnTree
from ..runtime.choice import Runtime
from ..runtime.transfers import on_host, upload
from ..scoring.spelling import normalise
from ..table.arrays import ranges
from ..table.strings import Strings
from ..table.table import Table
from .blanks import is_blank
from .coherence import Coherence, incoherence
from .grammar import Grammar, Label
from .packing import PackedSpace, uploaded
from .phrases import END, LABEL, Phrases, Vocabulary, from_genes, name_table

INPUTS = "inputs"
"""The column that `ParseModel.read` adds: each word as the model's numbers for it."""


class Tokens(NamedTuple):
    """A sentence in a problem that release 2 pickled, which names this class."""

    words: Sequence[str]
    tags: Sequence[str]


def plain_form(word: str) -> str:
    """A word with its brackets unescaped, its accents composed and its apostrophes straight."""
    return normalise(unescape(word))


class Favours(NamedTuple):
    """What each label earns over each span, beside the model's own score."""

    rows: Tensor
    """[B, L + 1, L + 1]: each span's row of `gains`."""
    gains: Tensor
    """[S, U], for the labels that the search can make."""


class Candidates(NamedTuple):
    """Up to M labelled spans for each of B sentences, in preorder, and then padding of zeros."""

    spans: Tensor
    """[B, M, 3]."""
    scores: Tensor
    is_own: Tensor
    """[B, M]: those of the tree that is to be improved."""
    counts: Tensor


@dataclass(frozen=True)
class ParseSpace:
    """B sentences, padded to L words. A table of spans is indexed `[first, end]`. All int64."""

    grammar: Grammar
    terminals: Tensor
    """[B, L], 0 past a sentence's end."""
    lengths: Tensor
    """[B], each at least 1."""
    bonus: Tensor
    """[B, L + 1, L + 1]: what a marked chain earns over each span."""
    runtime: Runtime
    fences: Tensor | None = None
    """What a learned model keeps in order to name the spans afterwards."""
    favours: Favours | None = None
    """What the chart adds to the chains' scores."""
    tags: Tensor | None = None
    """[B, L], for a model with a coherence term: the words, numbered as children."""

    @classmethod
    def plain(
        cls, grammar: Grammar, terminals: Array, lengths: Array, runtime: Runtime
    ) -> "ParseSpace":
        """Sentences whose terminal ids lie end to end, with no bonus."""
        width = int(lengths.max())
        rows = np.zeros((len(lengths), 1 + width), np.int64)
        rows[:, 0] = lengths
        rows.put(ranges(np.arange(len(lengths)) * (1 + width) + 1, lengths), terminals)
        table = upload(torch.from_numpy(rows), runtime.device)
        bonus = table.new_zeros(len(table), width + 1, width + 1)
        return cls(grammar, table[:, 1:].contiguous(), table[:, 0].contiguous(), bonus, runtime)

    @cached_property
    def openers(self) -> Tensor:
        """`[B, L, symbols]` bool: the symbols that can begin with each word."""
        distinct, inverse = self.terminals.cpu().unique(return_inverse=True)
        table = torch.from_numpy(np.stack(list(map(self.grammar.openers, distinct.tolist()))))
        return upload(table, self.runtime.device)[upload(inverse, self.runtime.device)]

    @cached_property
    def layout(self) -> Any:
        """Where each sentence lies in the tables, for the Triton kernels."""
        from evotorch_nlp_kernels.cuda.parsing.layout import padded

        return padded(self.lengths, self.terminals.shape[1])

    def take(self, rows: Tensor) -> "ParseSpace":
        return replace(
            self,
            terminals=self.terminals[rows],
            lengths=self.lengths[rows],
            bonus=self.bonus[rows],
            fences=None if self.fences is None else self.fences[rows],
            favours=self.favours and self.favours._replace(rows=self.favours.rows[rows]),
            tags=None if self.tags is None else self.tags[rows],
        )

    def spans(self) -> Tensor:
        """`[B, L + 1, L + 1]` bool: every span of each sentence."""
        place = torch.arange(self.bonus.shape[1], device=self.bonus.device)
        return (place[:, None] < place) & (place <= self.lengths[:, None, None])


def arrays(*tensors: Tensor) -> Iterable[np.ndarray[Any, Any]]:
    return map(on_host, tensors)


class ParseModel(ABC):
    """A fitness model."""

    grammar: Grammar
    labels: np.ndarray[Any, Any]
    """The `Label` that each of `label_ids` stands for. The first is no phrase at all."""
    searched: int
    """How many of the labels, from the first, the search can make."""
    flat_label = 0
    """The label of a flat tree."""
    node: type[DrawnTree] = DrawnTree
    """The class of its trees."""
    calibration: Sequence[float] | None = None
    """The offset and slope that turn a phrase's log odds into those of its being right."""
    first_names: Sequence[str] = ()
    """The names of phrases that the model before this one had."""
    tagset: Sequence[str] = ()
    """The tags that it was trained on. A model without any reads only words."""
    has_coherence = False
    """Whether its fitness has that term, which the chart cannot hold. It then has what follows,
    down to `candidates`."""
    coherence: Coherence

    def incoherence(self, space: ParseSpace, spans: Tensor) -> Tensor:
        """`[B, P]`: the score that the trees `[B, P, G, 3]` lose. A row of label 0 is no phrase."""
        assert space.tags is not None
        return incoherence(space.runtime, self.coherence, space.tags, space.lengths, spans)

    def incoherent(self, table: Table, spans: Sequence[Array]) -> Array:
        """The sentences that lose any, from each span's sentence, first word, end and label."""
        raise NotImplementedError

    def candidates(self, space: ParseSpace, tables: Tensor) -> Candidates:
        """The phrases of the trees `[B, G, 3]`, and the likeliest changes to them."""
        raise NotImplementedError

    def is_blank(self, word: str) -> bool:
        """Whether the search passes over this token."""
        return is_blank(word)

    @abstractmethod
    def read(self, table: Table, runtime: Runtime) -> Table:
        """The table with what `space` needs. For a model of rules, INPUTS has the terminals' ids.

        A model that can tag the words fills in the tags that are missing.
        """

    def space(self, table: Table, runtime: Runtime) -> ParseSpace:
        """For some sentences that were read. None is empty, refused, or has a blank token."""
        return ParseSpace.plain(self.grammar, table.columns[INPUTS], table.lengths, runtime)

    def packed(self, table: Table, keys: Array, runtime: Runtime) -> PackedSpace:
        """The search space without padding. The sentences' random `keys` are uploaded with it."""
        arrays = [keys, table.columns[INPUTS]]
        layout, (own, terminals) = uploaded(table.lengths.tolist(), 1, arrays, runtime)
        return PackedSpace(layout, own, terminals, own.new_zeros(layout.all_cells), runtime)

    def checks(self) -> list[tuple[Any, ...]]:
        """The checks of the Triton kernels that `packed` and the two methods after it use."""
        return []

    def packed_guide(self, space: PackedSpace) -> Tensor:
        """`guide` for each cell, by a Triton kernel."""
        return space.bonus.new_zeros(space.layout.all_cells, 2)

    def packed_label_ids(self, space: PackedSpace, genes: Tensor) -> Tensor:
        """`label_ids` of the trees `[rows, FIELDS]` of a packed space."""
        return self.grammar.rules.label[genes[..., CHAIN]]

    @abstractmethod
    def fitness(self, trees: Sequence[Tree], runtime: Runtime) -> list[float]:
        """In nats, and minus infinity for a tree that the model cannot make."""

    @abstractmethod
    def score(self, space: ParseSpace, owners: Tensor, tables: Tensor) -> Tensor:
        """`[T]`: the same as scores, for the tables `[T, G, 3]` of the sentences `owners [T]`."""

    @abstractmethod
    def spans(self, tree: Tree, length: int) -> tuple[list[Any], dict[tuple[int, int], Label]]:
        """A caller's tree, which should have `length` words, as its words and labelled spans."""

    @property
    @abstractmethod
    def root_label(self) -> str:
        """The label of the bracket around a whole tree."""

    def has_wrapper(self, is_one_node: Array) -> Array:
        """`[B]` bool: the trees that get such a bracket, given which have one outermost node."""
        return np.zeros_like(is_one_node)

    def factors(self, tree: Tree) -> list[list[float]]:
        """For each of a parse's `subtrees()`, the probabilities of the rules to its children."""
        raise NotImplementedError

    def odds(self, space: ParseSpace, phrases: Phrases) -> Array | None:
        """The log odds of each phrase `[B, N]`, if the model can tell without listing trees."""
        return None

    @abstractmethod
    def as_nltk(self) -> Any:
        """The model as an nltk grammar."""

    def refusals(self, table: Table) -> dict[int, str]:
        """Why some of the sentences that were read cannot be searched, by their places."""
        return {}

    def guide(self, space: ParseSpace) -> Tensor:
        """`[B, L + 1, L + 1, 2]`: the log odds of each span as a left and as a right child."""
        return space.bonus.new_zeros(*space.bonus.shape, 2)

    def label_ids(self, space: ParseSpace, genes: Tensor) -> Tensor:
        """`[B, G]`: the phrases that each gene of `[B, G, FIELDS]` stands for."""
        return self.grammar.rules.label[genes[..., CHAIN]]

    def favoured(
        self, space: ParseSpace, owners: Tensor, pool: Tensor, favours: Favours
    ) -> tuple[ParseSpace, Callable[[Tensor], Tensor]]:
        """The sentences `owners [T]` with favours within their pools, and their `label_ids`."""
        copies = replace(space.take(owners), favours=favours)
        return copies, lambda genes: self.label_ids(copies, genes)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.labels.tolist(), self.first_names, self.grammar.rules.top.device)

    @cached_property
    def phrase_names(self) -> tuple[Array, Strings]:
        """The labels' `name_table`, with `root_label` after the other names."""
        names, parts = name_table(self.labels.tolist(), self.first_names)
        return parts, Strings([*names, self.root_label])

    def flat(self, lengths: Tensor, size: int) -> Tensor:
        """The tables `[..., size, 3]` of flat trees over `lengths [...]`."""
        tables = lengths.new_zeros(*lengths.shape, size, 3)
        tables[..., 0, END], tables[..., 0, LABEL] = lengths, self.flat_label * (lengths > 0)
        return tables

    def tables(self, space: ParseSpace, genes: Tensor, is_parse: Tensor) -> Tensor:
        """The phrase tables of `genes [B, M, G, FIELDS]`: flat trees where there is no parse."""
        labels = self.label_ids(space, genes.flatten(1, 2)).view(genes.shape[:3])
        flat = self.flat(space.lengths[:, None], genes.shape[2])
        return from_genes(genes, labels).where(is_parse[..., None, None], flat)


def as_objects(labels: Sequence[Label]) -> Array:
    return np.fromiter(labels, object, len(labels))
