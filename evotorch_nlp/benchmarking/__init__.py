"""The benchmark harness, and the sweep that `evotorch-nlp benchmark` runs on it."""
