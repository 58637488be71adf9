"""The papers' experiments, which `reproduce.py` runs."""
