"""From a batch's text to its output with no Python object for each word.

The readers and writers of `corpus` are the definition, and get every batch that raises `Unsure`.
Importing any module here imports Numba.
"""
