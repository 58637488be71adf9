"""`evotorch-nlp benchmark`."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..atomic import replacing
from ..corpus.files.sources import STANDARD
from ..corpus.sentence import Sentence
from . import options
from .files import check_output, read_files

if TYPE_CHECKING:
    from ..benchmarking.throughput import Measurement
    from ..benchmarking.traffic import Traffic

_MOST_SENTENCES = 50_000
_ROW = "{:9}{:8}{:8}{:11}{:>7}{:>11}{:>8}{:>11}{:>12}{:>14}{:>8}{:>15}"
_MORE = "{:>8}{:>10}{:>10}{:>10}  {}"
_MORE_HEADER = "spread", "CPU ms", "accuracy", "fitness", "model"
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
        typer.Argument(metavar="FILE", help="The text to time. By default, made-up English."),
    ] = None,
    task: Annotated[
        str | None,
        _list_option(
            "Time the bundled model for annotate, tag, chunk or parse. By default, the last three."
        ),
    ] = None,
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
    repeats: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Timings of each row, for a median.")
    ] = 3,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="MODEL", help="Time this model or pipeline. Repeatable."),
    ] = None,
    peers: Annotated[
        list[str] | None,
        typer.Option(
            "--peer",
            metavar="PEER",
            help="Time spacy=MODEL or udpipe=FILE beside a pipeline. Repeatable.",
        ),
    ] = None,
    encoder: options.EncoderPlace = None,
    precision: options.Precision = "full",
) -> None:
    """Measure throughput and memory on this machine."""
    models, peers = models or [], list(dict.fromkeys(peers or []))
    task = ("" if models or peers else "tag,chunk,parse") if task is None else task
    tasks = _items(task, "task", "annotate|tag|chunk|parse", "annotate, tag, chunk or parse")
    sizes = _items(batch, "batch", "[1-9][0-9]{0,5}", "a whole number from 1 to 999999")
    populations = _items(population, "population", "[0-9]{1,9}", "a whole number")
    contexts = _items(context, "context", "[0-3]-[0-3]", "a context from 0-0 to 3-3")
    measures = _items(
        measure, "measure", "search|evaluator|traffic", "search, evaluator or traffic"
    )
    if not (tasks or models or peers) or not sizes or not measures:
        raise ValueError("--task, --batch and --measure each need at least one value")
    if plot and measures == ["traffic"]:
        raise ValueError("--plot draws rates: add search or evaluator to --measure")
    if "traffic" in measures and (models or peers or "annotate" in tasks):
        raise ValueError("traffic is counted only for the bundled tagger, chunker and parser")
    kind = _check_outputs(json_file, plot, [*(files or []), *models])
    sentences = _text(files, from_format, encoding)
    words = [sentence.words for sentence in sentences]

    from ..benchmarking import machine, subjects
    from ..benchmarking.peers import DISTRIBUTIONS
    from ..benchmarking.throughput import Benchmark, Sweep, places
    from ..benchmarking.traffic import check_counting, traffic

    if "traffic" in measures:
        check_counting()
    chosen = places(*(names.replace(",", " ").split() for names in (device, backend)))
    pairs = [(int(text[0]), int(text[2])) for text in contexts]
    timed = "search" in measures, "evaluator" in measures
    plan = Sweep([*map(int, sizes)], [*map(int, populations)], pairs, seconds, repeats, *timed)
    names = list(dict.fromkeys([*map(subjects.BUNDLED.__getitem__, tasks), *models]))
    has_pipeline = subjects.ANNOTATE in map(subjects.task_of, names)
    if (peers or has_pipeline) and "search" not in measures:
        raise ValueError("a pipeline has no evaluator of its own: add search to --measure")
    names += [subjects.BUNDLED[subjects.ANNOTATE]] if peers and not has_pipeline else []
    runner, runs = Benchmark(plan), []
    rivals = [subjects.open_peer(name, sentences) for name in peers]
    for name, place in product(names, chosen) if any(timed) else ():
        subject = subjects.open_model(name, place, sentences, encoder, precision)
        beside, rivals = (rivals, []) if subject.task == subjects.ANNOTATE else ([], rivals)
        runs.append(runner.run(subject, place, beside))
    about = machine.described(DISTRIBUTIONS[name.partition("=")[0]] for name in peers)
    about |= {"text": files or "made-up", "tokens": sum(map(len, words))}
    about |= {"repeats": repeats, "precision": precision}
    print(machine.headline(about), end="\n\n")
    results, counts = [], []
    if runs:
        header = _ROW.format(*_HEADER.split(), "peak MB", "gene evals/s")
        print(header + _MORE.format(*_MORE_HEADER), flush=True)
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
        stored = about | {"results": list(map(asdict, results))}
        stored |= {"traffic": list(map(asdict, counts))} if counts else {}
        machine.write_json(json_file, stored)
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


def _text(files: list[str] | None, format: str | None, encoding: str | None) -> list[Sentence]:
    from ..benchmarking.text import made_up

    if not files:
        return [Sentence(words, "made-up text", 0) for words in made_up(8192)]
    filled = (sentence for sentence in read_files(files, format, encoding) if sentence.words)
    if sentences := list(islice(filled, _MOST_SENTENCES)):
        return sentences
    raise ValueError("the input has no sentences to time; give other files, or none")


def _row(result: "Measurement") -> str:
    *settings, tokens, sentences, evaluations, peak, genes = list(asdict(result).values())[:12]
    rates = tokens, sentences, evaluations, peak and peak / 1e6, genes
    cells = ["-" if rate is None else f"{rate:,.{0 if rate >= 10 else 1}f}" for rate in rates]
    row = _ROW.format(*("-" if setting is None else setting for setting in settings), *cells)
    if result.is_left_out:
        remedy = "raise --seconds, or lower --batch or --population"
        return f"{row}  {result.model} is left out: {remedy}"
    timing = next(iter(result.timings.values()))
    reached = ("-" if x is None else f"{x:,.2f}" for x in (result.accuracy, result.fitness))
    cpu = f"{1000 * timing.cpu_seconds:,.2f}"
    return row + _MORE.format(f"{timing.spread:.0%}", cpu, *reached, result.model)


def _traffic_row(count: "Traffic") -> str:
    task, *numbers, host, table, cpu = asdict(count).values()
    times = (f"{1000 * seconds:,.1f}" for seconds in (host, table, cpu))
    return _TRAFFIC_ROW.format(task, *(f"{number:,}" for number in numbers), *times)
