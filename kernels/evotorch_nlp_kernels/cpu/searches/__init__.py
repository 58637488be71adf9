"""One generation of each search over a chain."""
