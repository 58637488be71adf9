"""Splitting raw English text into sentences and words."""
