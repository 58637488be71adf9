"""The `evotorch-nlp` command. Its modules import torch only once a command needs a model."""

from .app import main

__all__ = ["main"]
