"""Rerun the papers' experiments. It needs the `plot` extra."""

from lib.subcommands import dispatch
from papers import chunking, parsing, tagging

if __name__ == "__main__":
    dispatch(__doc__, {"tagging": tagging, "chunking": chunking, "parsing": parsing})
