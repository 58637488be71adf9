"""The parts of train_fast.py."""
