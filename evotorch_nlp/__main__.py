"""`python -m evotorch_nlp` is the `evotorch-nlp` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
