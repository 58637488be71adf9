"""Users' pickles name `Population` by this module."""

from ..steering import Population

__all__ = ["Population"]
