"""How a gene holds its allele: as an integer, or as that integer's bits.

A code beyond a gene's alleles counts round them, so every bit pattern is valid. A gene with more
alleles than its code can hold keeps the likeliest.
"""

BITS = {"int": 0, "bin4": 4, "bin7": 7}
"""Bits in a gene. With 0, operators treat the gene as one piece."""
