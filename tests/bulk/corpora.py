"""Small inputs in each format, and commands whose batches are small enough to be many."""

import io
import json
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from evotorch_nlp.bulk.tasks import TASKS
from samples import corpus

STORED = Path(__file__).parents[1] / "stored"
MODEL = STORED / "v1-counts.safetensors"
BATCH = 600


def sample(format, count=300, seed=0):
    def spell(number, pairs):
        words = " ".join(word for word, _ in pairs)
        rows = (f"{i}\t{word}" + "\t_" * 8 + "\n" for i, (word, _) in enumerate(pairs, 1))
        return {
            "tokens": words + " .\n",
            "text": words.capitalize() + [". ", ".\n", "!\n\n"][number % 3],
            "lines": words.capitalize() + [". Ab.\n", "\n", ", don't!\n"][number % 3],
            "tagged": " ".join(map("/".join, pairs)) + "\n",
            "conll": "".join(f"{word}\t{tag}\n" for word, tag in pairs) + "\n",
            "conllu": f"# sent_id = s{number}\n{''.join(rows)}\n",
            "ptb": "(S" + "".join(f"\n  ({tag} {word})" for word, tag in pairs) + ")\n",
            "jsonl": json.dumps({"id": number, "text": f"{words}. Ab so"}) + "\n",
            "csv": f'{number},"{words},\nso ""ab"""\n',
            "tsv": f"{number}\t{words}\n",
        }[format]

    header = {"csv": "id,text\n", "tsv": "id\ttext\n"}.get(format, "")
    return header + "".join(spell(*numbered) for numbered in enumerate(corpus(count, seed)))


DIALECTS = ["plus", "vertical", "paragraphs", "underscores", "commented", "array", "treebank"]


def dialect(name, count=300, seed=0):
    """The sentences of `corpus` in a layout that is detected by its content, with Penn tags."""

    def spell(number, pairs):
        pairs = [(word, "NN" if len(word) % 2 else "VB") for word, _ in pairs]
        rows = "".join(f"{word}\t{tag}\n" for word, tag in pairs)
        numbered = "".join(f"{i}\t{w}\t{t}\tO\n" for i, (w, t) in enumerate(pairs, 1))
        leaves = "".join(f"\n  ({tag} {word})" for word, tag in pairs)
        text = " ".join(word for word, _ in pairs)
        return {
            "plus": f"# sent_id = {number}\n{numbered}\n",
            "vertical": f'<s id="{number}">\n<hi>\n{rows}</hi>\n</s>\n',
            "paragraphs": f"<p>\n{rows}</p>\n" if number % 2 else f"{rows}\n",
            "underscores": " ".join(map("_".join, pairs)) + "\n",
            "commented": "-DOCSTART- -X- O\n" * (number % 5 == 0) + f"# id = {number}\n{rows}\n",
            "array": "," * bool(number) + json.dumps({"id": ["}", number], "text": text}, indent=1),
            "treebank": f'<S n="(">\n( (IP (C 0){leaves})\n  (ID A,{number}))\n</S>\n',
        }[name]

    start, end = {
        "plus": ("# global.columns = ID FORM XPOS MY:NE\n", ""),
        "vertical": ("<doc>\n", "</doc>\n"),
        "paragraphs": ("<doc>\n", "</doc>\n"),
        "array": ("[", "]\n"),
    }.get(name, ("", ""))
    return start + "".join(spell(*numbered) for numbered in enumerate(corpus(count, seed))) + end


def parquet(columns, **options):
    """The bytes of a file with these columns."""
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, **options)
    return file.getvalue()


def mutated(rng, text, scraps):
    for _ in range(rng.randint(1, 4)):
        at = rng.choice([rng.randrange(len(text) + 1), text.find("\n", rng.randrange(300)) + 1])
        text = text[:at] + rng.choice([*scraps, ""]) + text[at + rng.choice([0, 0, 1, 9]) :]
    return text[: rng.randrange(len(text) + 1)] if rng.random() < 0.15 else text


def use_small_batches(monkeypatch):
    for kind in TASKS.values():
        monkeypatch.setattr(kind, "batch_characters", BATCH)


def in_a_process(command, before=""):
    """The arguments that run a command with small batches, after some lines of Python."""
    program = f"""
import os, sys
from evotorch_nlp.bulk import output
from evotorch_nlp.bulk.tasks import TASKS
from evotorch_nlp.cli import main
for kind in TASKS.values():
    kind.batch_characters = {BATCH}
output.CHECKPOINT_SECONDS = 0
{before}
sys.exit(main(sys.argv[1:]))
"""
    return [sys.executable, "-c", program, *command.split()]
