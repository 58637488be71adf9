"""Messages for the user: each is one line on standard error."""

import errno
import sys

PROGRAM = "evotorch-nlp"

_REMEDIES = {
    FileNotFoundError: "no such file; check the path",
    IsADirectoryError: "it is a folder; name the files in it",
    PermissionError: "permission denied; check the file's permissions",
}


def report(kind: str, message: str) -> None:
    line = " ".join(message.splitlines())
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    print(f"{PROGRAM}: {kind}: {shown}", file=sys.stderr)


def describe(error: Exception) -> str:
    if not isinstance(error, OSError) or error.strerror is None:
        return str(error)
    if error.errno == errno.ENOSPC:
        return "the disk is full; free some space, or write elsewhere with -o"
    if error.filename is None:
        return error.strerror
    return f"{error.filename}: {_REMEDIES.get(type(error), error.strerror)}"


def print_table(rows: dict[str, object]) -> None:
    """Print names and values in two columns on standard output."""
    width = max(map(len, rows)) + 2
    text = "".join(f"{name:{width}}{value}\n" for name, value in rows.items())
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
