"""Kernels that settle the ordinary cases of tokenizing, and point out the others."""
