"""Compiled kernels: arrays in, arrays out. They import nothing of evotorch_nlp."""

__all__: list[str] = []
