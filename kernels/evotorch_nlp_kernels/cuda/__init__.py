"""Triton kernels. Each equals a torch definition in evotorch_nlp, bit for bit.

Names that begin with `p_` are pointers. Tiles have up to three axes, any of which may be 1:
B spans, P individuals, and G lanes, which walk over genes or over other individuals. A whole
number among a kernel's arguments is read with `whole`.

A program's threads hand data to each other through device memory. So a cell that is written is not
touched again before a barrier, nor written before one has followed its last read.
"""

__all__: list[str] = []
