"""Constituency parsing over populations of gene tables."""

from .parser import Parser

__all__ = ["Parser"]
