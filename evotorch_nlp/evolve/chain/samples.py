"""The parts of a tiny search space. Its scores are whole nats, so that ties must be broken."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..fixed_point import NAT
from ..random_numbers import sample_numbers
from .contexts import ContextTable, count_contexts
from .lattice import Lattice, Spans

_LENGTHS = (1, 2, 5, 19, 37)
_ALPHABET, _ALLELES = 5, 3


def chain(gap: int) -> tuple[Lattice, Spans]:
    lengths = torch.tensor(_LENGTHS)
    starts = (lengths + gap).cumsum(0) - lengths
    place = torch.arange(sum(_LENGTHS) + gap * (len(_LENGTHS) + 1))[:, None]
    inside = ((place >= starts) & (place < starts + lengths)).any(1)
    sizes = (sample_numbers(1, _ALLELES + 1, len(place)) + 1).clamp(max=_ALLELES).where(inside, 1)
    alleles = torch.arange(_ALLELES)
    symbols = (sample_numbers(2, _ALPHABET, len(place), 1) + alleles) % _ALPHABET
    symbols, valid = symbols.where(inside[:, None], _ALPHABET), alleles < sizes[:, None]
    scores, weights = -NAT * sample_numbers(3, 3, *valid.shape), sample_numbers(4, 9, *valid.shape)
    symbols, scores, weights = ((x * valid).int() for x in (symbols, scores, weights + 1))
    spans = Spans(starts, lengths, sample_numbers(5, 1 << 62, len(starts)))
    return Lattice(symbols, scores, weights, sizes.int()), spans


def pair_tables() -> Tensor:
    return -NAT * sample_numbers(6, 3, 2, _ALPHABET + 1, _ALPHABET + 1).int()


def context_table(
    lattice: Lattice, context: tuple[int, int], device: torch.device
) -> tuple[ContextTable, Tensor, Tensor]:
    """A `ContextFitness`'s table, rivals and entries, for a lattice on the host."""
    inside = lattice.symbols[:, 0] < _ALPHABET
    text = sample_numbers(7, _ALPHABET, 8, len(inside)).where(inside, _ALPHABET).flatten()
    counts = count_contexts(text, _ALPHABET, *context, rare_cut=False)
    # Large counts and few dense cells take the longer ways through logarithm and lookup.
    counts["counts"] *= 9973
    counts = {name: tensor.to(device) for name, tensor in counts.items()}
    rivals = pad(lattice.symbols.where(lattice.valid(), _ALPHABET + 1), (0, 1), value=_ALPHABET + 1)
    entries = torch.arange(len(inside), dtype=torch.int32, device=device)
    return ContextTable(counts, _ALPHABET, *context, dense_cells=20), rivals.to(device), entries
