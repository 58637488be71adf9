"""Kernels over trees. Each runs on one thread: the caller gives each thread its own sentences."""
