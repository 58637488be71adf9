"""`python -m evotorch_nlp` is the `evotorch-nlp` command."""

import gc
import sys

_YOUNG_OBJECTS = 100_000
_INTERRUPTED = 130


def run() -> int:
    """The command line as a whole process, which need not look for cycles in what it imports.

    Importing torch makes several hundred thousand objects that live to the end. The collector
    would walk them again and again on the way, and once more at the exit.
    """
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        from .cli import main

        status = main()
    except KeyboardInterrupt:
        return _INTERRUPTED
    if "triton" not in sys.modules:  # It reports frozen objects of its own as leaks, at the exit.
        gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(run())
