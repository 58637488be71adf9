"""Numba kernels. Each equals a torch definition in evotorch_nlp, bit for bit."""

__all__: list[str] = []
