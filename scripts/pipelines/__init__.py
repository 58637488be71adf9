"""The steps of `train_pipelines.py`."""
