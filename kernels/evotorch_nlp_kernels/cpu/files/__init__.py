"""Kernels over the UTF-8 bytes of files."""
