"""What the tagger and the chunker share, as tasks that give each word one symbol."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .evolve.chain.bucket import ChainSpace, Extra
from .evolve.chain.evolution import NO_HOOKS, Hooks
from .evolve.chain.report import Report
from .evolve.chain.steered import falling_short
from .evolve.problems.chain import ChainProblem
from .evolve.problems.checks import check_integers, check_memory, check_tensor, checked_rows
from .evolve.search import Search
from .runtime.transfers import download
from .scoring.batch import Batch
from .scoring.blanks import BlankGenes, BlankSpacing
from .stored_model import Model
from .table.arrays import Array
from .table.columns import Column
from .table.lists import rows
from .table.strings import Strings
from .table.table import CONFIDENCE, FORM, Table
from .task import NUMBER, START, Call, Task


class SymbolSpace(ABC):
    """A batch whose symbols are to be searched for, under one model and seed."""

    batch: Batch

    @abstractmethod
    def solve(
        self,
        search: Search,
        keep_history: bool = False,
        start: Tensor | None = None,
        hooks: Hooks = NO_HOOKS,
    ) -> Any:
        """A search that has ended, whose `symbols [N]` are its answer. See `plain_or_steered`."""

    @abstractmethod
    def searched(self, search: Search) -> ChainSpace:
        """The sentences, with the symbols that a plain search chooses among."""

    @abstractmethod
    def report(self, search: Search, found: Any, n: int, extra: Extra | None) -> Report:
        """The details of what `solve` found while it kept the history, with the `n` best."""

    def best(self, search: Search, symbols: int) -> Array:
        """`[N]` on the host: a plain search's answer, among so many `symbols`."""
        return download(self.solve(search).symbols, symbols)


class ChainTask(Task[Model]):
    _names: Strings
    """The names of the task's symbols, by their ids."""

    @abstractmethod
    def _space(self, call: Call[Model], table: Table) -> SymbolSpace:
        """The batch, which has its `blanks` if the table has blank tokens."""

    @abstractmethod
    def _start_symbols(self, batch: Batch, starts: Sequence[Any], numbers: Array) -> Tensor:
        """`[N]` on the device, from a caller's start for each sentence."""

    def _predict(self, call: Call[Model], table: Table) -> Table:
        space, columns = self._space(call, table), {}
        if call.confidence:
            report = self._reported(call, space, 1)[1]
            ids = space.batch.gather(download(report.symbols[0], len(self._names)))
            columns[CONFIDENCE] = _confidences(space.batch, report)
        elif START in table.fields or call.steering.has_functions:
            ids = self._steered(call, space)
        else:
            ids = space.batch.gather(space.best(call.search, len(self._names)))
        return table.with_columns({self._gives[0]: Column(ids, self._names), **columns})

    def _results(self, call: Call[Model], table: Table) -> list[list[Any]]:
        """Lists of tuples: the word, its tag if the task takes tags, and its symbol."""
        names = FORM, self._tag_column, self._gives[0]
        return rows(table, *(table.columns[name] for name in names if name))

    def _steering(self, call: Call[Model], batch: Batch) -> tuple[Tensor | None, Hooks]:
        """The caller's start `[N]` and hooks for a batch."""
        starts, numbers = batch.table.fields.get(START), batch.table.fields[NUMBER]
        start = None if starts is None else self._start_symbols(batch, starts, numbers)
        return start, call.steering.hooks(batch, numbers)

    def _steered(self, call: Call[Model], space: SymbolSpace, may_finish: bool = True) -> Array:
        """Each token's symbol. A sentence whose plain answer reaches `extra_max` is finished."""
        batch, search = space.batch, call.search
        start, hooks = self._steering(call, batch)
        is_plain = may_finish and hooks.enough is not None and start is None
        found = space.solve(search) if is_plain else space.solve(search, False, start, hooks)
        ids = batch.gather(download(found.symbols, len(self._names)))
        if is_plain:  # Only the sentences that fall short have all their symbols ranked.
            is_short = falling_short(space.searched(search), found.symbols, hooks)
            short = np.flatnonzero(is_short.cpu().numpy())
            parts = batch.table.take(short).groups(self._group_size(call, True))
            rest = [self._steered(call, self._space(call, part), False) for part in parts]
            ids[batch.table.tokens_of(short)] = np.concatenate([ids[:0], *rest])
        return ids

    def _reported(self, call: Call[Model], space: SymbolSpace, n: int) -> tuple[Any, Report]:
        """What the search found, and its report with the `n` best."""
        start, hooks = self._steering(call, space.batch)
        found = space.solve(call.search, True, start, hooks)
        return found, space.report(call.search, found, n, hooks.extra)

    def _record_fields(self, batch: Batch, report: Report) -> Iterator[tuple[Any, ...]]:
        """The fields of each sentence's `Record`."""
        ranked = [batch.attach(self._names, symbols) for symbols in report.symbols]
        return report.fields(ranked, batch.table.split(_confidences(batch, report).tolist()))


def _confidences(batch: Batch, report: Report) -> Array:
    """`[W]` float64, with 1 for a blank token."""
    shares, blank = report.confidence.cpu().numpy().take(batch.positions), batch.table.blank
    return shares if blank is None else np.where(blank, 1.0, shares)


class SentenceProblem(ChainProblem):
    """A batch as a problem, whose individuals a caller can also read and write as lists."""

    _batch: Batch

    def _take_batch(self, batch: Batch) -> None:
        """Keep the batch and its blank tokens. The problem must have its sizes already."""
        self._batch = batch
        if batch.blanks:
            genes = BlankGenes(batch.table, batch.blanks, self.device)
            self._spacing = BlankSpacing(genes, self._sizes)

    @abstractmethod
    def _symbols_of(self, individuals: Sequence[Any]) -> Tensor:
        """`[N]` on the device, from a caller's individual for each sentence."""

    @cached_property
    def symbols(self) -> Tensor:
        """`[B, L, K]`: what each allele means, as an index into `names`; -1 if there is none."""
        table = self._space.lattice.symbols[self._positions].long()
        alleles = torch.arange(table.shape[2], device=self.device)
        table = table.masked_fill(alleles >= self._sizes[..., None], -1)
        return self._spacing.symbols(table) if isinstance(self._spacing, BlankSpacing) else table

    def to_symbols(self, genes: Tensor, rows: Tensor | Sequence[int] | None = None) -> Tensor:
        """The indices into `names` of genes `[B, L]` or `[B, P, L]`, with -1 as padding.

        With `rows [b]`, the genes are those rows' alone.
        """
        many, own = self._population("genes", genes, rows)
        self._checked_part(many, own)
        table = self.symbols[own]
        return table.gather(2, (many * (table[:, None, :, 0] >= 0)).long().mT).mT.reshape(
            genes.shape
        )

    def from_symbols(self, symbols: Tensor, rows: Tensor | Sequence[int] | None = None) -> Tensor:
        """The opposite. Padding is never read, and a symbol that is no candidate is an error."""
        many, own = self._population("symbols", symbols, rows)
        known, alleles = self.symbols[own].sort(2)
        wanted = many.long().mT.where(known[..., -1:] >= 0, -1).contiguous()
        places = torch.searchsorted(known, wanted).clamp_(max=known.shape[2] - 1)
        is_word = known[..., -1:] >= 0
        if (is_lost := is_word & ((known.gather(2, places) != wanted) | (wanted < 0))).any():
            row, gene, one = is_lost.nonzero()[0].tolist()
            raise ValueError(
                f"symbol {int(wanted[row, gene, one])} is not among the candidates of word {gene} "
                f"of sentence {int(own[row])}: problem.symbols lists them"
            )
        return (alleles.gather(2, places) * is_word).mT.reshape(symbols.shape)

    def _population(self, name: str, given: Tensor, rows: Any) -> tuple[Tensor, Tensor]:
        """`[b, P, L]` from that or from `[b, L]`, and its rows `[b]`."""
        own = checked_rows(range(len(self)) if rows is None else rows, len(self), self.device)
        population = ("P",) * (check_integers(name, given).dim() > 2)
        check_tensor(name, given, (len(own), *population, self.sizes.shape[1]), self.device)
        check_memory(f"these {name}", 32 * given.numel(), self.device)
        return given if population else given[:, None], own

    def _decode(self, genes: Tensor) -> list[Any]:
        symbols = self._to_symbols("genes", self._closed("genes", genes, is_one=True))
        return self._batch.attach(Strings(self._names), symbols)

    def encode(self, individuals: Iterable[Any]) -> Tensor:
        """The genes `[B, L]` of an analysis of each sentence, given as the task's `start` is."""
        genes = self._to_genes(self._symbols_of(self._one_for_each_row(individuals)))
        return self._opened(genes[:, None])[:, 0]
