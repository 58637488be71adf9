"""Triton kernels. Each equals a torch definition in evotorch_nlp, bit for bit.

Names that begin with `p_` are pointers. Tiles have three axes, any of which may be 1:
B spans, P individuals, and G lanes, which walk over genes or over other individuals.
"""

__all__: list[str] = []
