"""Kernels over chunk labels."""
