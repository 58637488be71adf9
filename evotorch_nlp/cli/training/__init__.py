"""`evotorch-nlp train`, for each task."""
