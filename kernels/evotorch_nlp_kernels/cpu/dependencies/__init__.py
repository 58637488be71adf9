"""Dependency trees: the best one, the rules that a tree breaks, and evolution under them."""
