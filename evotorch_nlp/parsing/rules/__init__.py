"""Parsers with rules: counted from a treebank, or written by hand."""
