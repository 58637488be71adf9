"""Constituency parsing over populations of gene tables."""

from .parser import Parser
from .populations.population import TreePopulation

__all__ = ["Parser", "TreePopulation"]
