"""Populations of whole trees, for a caller to score, steer or search."""
