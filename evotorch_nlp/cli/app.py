"""The table of commands, and how failures become one line and an exit status."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

import typer

from .. import __version__
from ..corpus.sentence import InputWarning
from .annotate import annotate
from .benchmark import benchmark
from .chunk import chunk
from .evaluate import evaluate
from .help import Command
from .info import info
from .messages import PROGRAM, describe, report
from .parse import parse
from .tag import tag
from .training.chunker import train_chunker
from .training.parser import train_parser
from .training.pipeline import train_pipeline
from .training.tagger import train_tagger
from .tune import tune

FAILED, INTERRUPTED, PIPE_CLOSED, TERMINATED = 1, 130, 141, 143


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"{PROGRAM} {__version__}")
        raise typer.Exit


app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
train = typer.Typer(help="Train a model on annotated files.", rich_markup_mode=None)
train.command("pipeline", cls=Command)(train_pipeline)
train.command("tagger", cls=Command)(train_tagger)
train.command("chunker", cls=Command)(train_chunker)
train.command("parser", cls=Command)(train_parser)
app.command(cls=Command)(annotate)
app.command(cls=Command)(tag)
app.command(cls=Command)(chunk)
app.command(cls=Command)(parse)
app.add_typer(train, name="train")
app.command(cls=Command)(evaluate)
app.command(cls=Command)(tune)
app.command(cls=Command)(benchmark)
app.command(cls=Command)(info)


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Annotate text with lemmas, tags and trees, by evolutionary search."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with _plain_warnings(), _orderly_termination():
            _run(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _settle_output()
        return PIPE_CLOSED
    except MemoryError:
        report("error", "out of memory; close other programs or use less data")
        return FAILED
    except (OSError, ValueError, ModuleNotFoundError) as error:
        report("error", "; ".join([describe(error), *getattr(error, "__notes__", ())]))
        _settle_output()
        return FAILED
    except Exception as error:
        # The class of usage errors lives in click or in typer, depending on typer's version.
        if not hasattr(error, "format_message"):
            raise
        context = getattr(error, "ctx", None)
        command = context.command_path if context else PROGRAM
        report("error", f"{error.format_message().rstrip('.')} (see '{command} --help')")
        return getattr(error, "exit_code", FAILED)
    return 0


@cache
def _command() -> Any:
    """Building it takes longer than a small job, so a program that calls `main` does so once."""
    return typer.main.get_command(app)


def _run(arguments: list[str]) -> None:
    command = _command()
    try:
        with command.make_context(PROGRAM, arguments) as context:
            command.invoke(context)
    except typer.Exit:  # After --help or --version.
        pass
    if sys.stdout:
        sys.stdout.flush()


def _settle_output() -> None:
    """Keep Python from complaining, as it exits, of output that cannot be delivered."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", UnicodeWarning)
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: report("warning", str(message))
        yield


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Turn `kill` into an exception, so that an unfinished output is put in order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
