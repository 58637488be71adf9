"""`evotorch-nlp benchmark`."""

import json
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import __version__
from ..atomic import replacing
from ..corpus.files.sources import STANDARD
from . import options
from .files import check_output, read_files

if TYPE_CHECKING:
    from ..benchmarking.throughput import Measurement
    from ..benchmarking.traffic import Traffic

_MOST_SENTENCES = 50_000
_ROW = "{:6}{:8}{:8}{:11}{:>7}{:>11}{:>8}{:>11}{:>12}{:>14}{:>8}{:>15}"
_HEADER = "task device backend varied batch population context tokens/s sentences/s evaluations/s"
_TRAFFIC_ROW = "{:6}{:>10}{:>8}{:>9}{:>11}{:>7}{:>9}{:>10}{:>11}{:>12}{:>9}{:>10}{:>9}"
_TRAFFIC_HEADER = (
    *("task", "sentences", "tokens", "kernels", "torch ops", "waits", "uploads", "bytes up"),
    *("downloads", "bytes down", "host ms", "table ms", "CPU ms"),
)


def _list_option(help: str) -> Any:
    return typer.Option(metavar="A,B", help=help)


def _items(text: str, name: str, pattern: str, wanted: str) -> list[str]:
    items = list(dict.fromkeys(text.replace(",", " ").split()))
    for item in items:
        if not re.fullmatch(pattern, item):
            raise typer.BadParameter(f"{item!r} is not {wanted}", param_hint=f"'--{name}'")
    return items


def benchmark(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="English text to time. By default, made-up text."),
    ] = None,
    task: Annotated[str, _list_option("The tasks to time.")] = "tag,chunk,parse",
    device: Annotated[str, _list_option("Devices. By default, all that are present.")] = "",
    backend: Annotated[str, _list_option("Backends. By default, all that are present.")] = "",
    batch: Annotated[str, _list_option("Sentences in one call.")] = "1,64,4096",
    population: Annotated[str, _list_option("Population sizes, or '' for none.")] = "10,20,56",
    context: Annotated[str, _list_option("Contexts of the counts tagger, or ''.")] = "1-0,1-1,2-2",
    seconds: Annotated[
        float, typer.Option(min=0, max=3600, metavar="S", help="The least time for each row.")
    ] = 0.5,
    json_file: Annotated[
        str | None, typer.Option("--json", metavar="FILE", help="Also write the rows as JSON.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also draw them, as .png, .svg or .pdf.")
    ] = None,
    from_format: options.FromFormat = None,
    encoding: options.Encoding = None,
    measure: Annotated[
        str, _list_option("The search, the evaluator alone, or a batch's traffic with a GPU.")
    ] = "search,evaluator",
) -> None:
    """Measure throughput and memory on this machine."""
    tasks = _items(task, "task", "tag|chunk|parse", "tag, chunk or parse")
    sizes = _items(batch, "batch", "[1-9][0-9]{0,5}", "a whole number from 1 to 999999")
    populations = _items(population, "population", "[0-9]{1,9}", "a whole number")
    contexts = _items(context, "context", "[0-3]-[0-3]", "a context from 0-0 to 3-3")
    measures = _items(
        measure, "measure", "search|evaluator|traffic", "search, evaluator or traffic"
    )
    if not tasks or not sizes or not measures:
        raise ValueError("--task, --batch and --measure each need at least one value")
    if plot and measures == ["traffic"]:
        raise ValueError("--plot draws rates: add search or evaluator to --measure")
    kind = _check_outputs(json_file, plot, files or [])
    words = _text(files, from_format, encoding)

    from importlib.metadata import version

    import torch

    from ..benchmarking.throughput import Benchmark, Sweep, places
    from ..benchmarking.traffic import check_counting, traffic

    if "traffic" in measures:
        check_counting()
    chosen = places(*(names.replace(",", " ").split() for names in (device, backend)))
    pairs = [(int(text[0]), int(text[2])) for text in contexts]
    timed = "search" in measures, "evaluator" in measures
    plan = Sweep([*map(int, sizes)], [*map(int, populations)], pairs, seconds, *timed)
    runner = Benchmark(words, plan)
    runs = [runner.run(name, place) for name in tasks for place in chosen if any(timed)]
    about = {
        "version": __version__,
        "torch": torch.__version__,
        "machine": platform.machine(),
        "threads": torch.get_num_threads(),
        "gpus": [torch.cuda.get_device_name(i) for i in range(torch.cuda.device_count())],
        "triton": version("triton") if find_spec("triton") and torch.cuda.is_available() else None,
        "text": files or "made-up",
        "tokens": sum(map(len, words)),
    }
    print(", ".join(f"{name} {value}" for name, value in about.items() if value), end="\n\n")
    results, counts = [], []
    if runs:
        print(_ROW.format(*_HEADER.split(), "peak MB", "gene evals/s"), flush=True)
    for run in runs:
        for result in run:
            results.append(result)
            print(_row(result), flush=True)
    if "traffic" in measures:
        print("\n" * bool(runs) + _TRAFFIC_ROW.format(*_TRAFFIC_HEADER), flush=True)
        for count in traffic(tasks, words, plan.batches):
            counts.append(count)
            print(_traffic_row(count), flush=True)
    if json_file:
        with replacing(json_file) as file:
            stored = about | {"results": list(map(asdict, results))}
            stored |= {"traffic": list(map(asdict, counts))} if counts else {}
            file.write(json.dumps(stored, indent=1).encode() + b"\n")
    if plot:
        from ..benchmarking.plot import draw

        with replacing(plot) as file:
            draw(results, file, kind)


def _check_outputs(json_file: str | None, plot: str | None, inputs: Sequence[str]) -> str:
    """Refuse, before any time is spent, what could not be written. Returns the plot's format."""
    for path in filter(None, (json_file, plot)):
        if path == STANDARD:
            raise ValueError("standard output has the table; give --json and --plot file names")
        check_output(path, inputs)
    kind = Path(plot or "").suffix[1:].lower()
    if plot and json_file and Path(plot).resolve() == Path(json_file).resolve():
        raise ValueError("--json and --plot name the same file; give each its own")
    if plot and kind not in ("png", "svg", "pdf"):
        raise ValueError(f"{plot}: a plot's name must end in .png, .svg or .pdf")
    if plot and not find_spec("matplotlib"):
        raise ValueError("--plot needs matplotlib: install evotorch-nlp with its extra 'plot'")
    return kind


def _text(files: list[str] | None, format: str | None, encoding: str | None) -> list[list[str]]:
    from ..benchmarking.text import made_up

    if not files:
        return made_up(8192)
    filled = (list(s.words) for s in read_files(files, format, encoding) if s.words)
    if words := list(islice(filled, _MOST_SENTENCES)):
        return words
    raise ValueError("the input has no sentences to time; give other files, or none")


def _row(result: "Measurement") -> str:
    *settings, tokens, sentences, evaluations, peak, genes = asdict(result).values()
    rates = tokens, sentences, evaluations, peak and peak / 1e6, genes
    cells = ["-" if rate is None else f"{rate:,.{0 if rate >= 10 else 1}f}" for rate in rates]
    row = _ROW.format(*("-" if setting is None else setting for setting in settings), *cells)
    remedy = "raise --seconds, or lower --batch or --population"
    return f"{row}  left out: {remedy}" if result.is_left_out else row


def _traffic_row(count: "Traffic") -> str:
    task, *numbers, host, table, cpu = asdict(count).values()
    times = (f"{1000 * seconds:,.1f}" for seconds in (host, table, cpu))
    return _TRAFFIC_ROW.format(task, *(f"{number:,}" for number in numbers), *times)
