"""The benchmark's results as one figure. It needs the extra `plot`."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import BinaryIO

from matplotlib.figure import Figure

from .throughput import Measurement

_MEASURES = {
    "gene_evaluations_per_second": ("Gene evaluations a second\n(the evaluator alone)", 1),
    "tokens_per_second": ("Tokens a second", 1),
    "evaluations_per_second": ("Evaluations a second", 1),
    "peak_bytes": ("Peak memory (MB)", 1e6),
}
_TITLES = {"batch": "Sentences a call", "population": "Population", "context": "Context"}
_STYLES = ["o-", "s--", "^-.", "d:"]


def draw(results: Sequence[Measurement], file: BinaryIO, format: str) -> None:
    """A row for each measure and a column for each varied setting, a colour for each model."""
    results = [result for result in results if not result.is_left_out]
    if not results:
        raise ValueError("every row was left out, so there is nothing to plot")
    measures = {key: name for key, name in _MEASURES.items() if any(map(attrgetter(key), results))}
    columns = list(dict.fromkeys(result.varied for result in results))
    models = list(dict.fromkeys(result.model for result in results))
    places = list(dict.fromkeys((result.device, result.backend) for result in results))
    figure = Figure((2 + 3.2 * len(columns), 1.2 + 2.3 * len(measures)), layout="constrained")
    grid = figure.subplots(len(measures), len(columns), squeeze=False, sharex="col", sharey="row")
    lines: dict[tuple[str, str, str, str | None], list[Measurement]] = {}
    for result in results:
        key = result.varied, result.model, result.device, result.backend
        lines.setdefault(key, []).append(result)
    for row, (measure, (name, unit)) in zip(grid, measures.items(), strict=True):
        for (varied, model, device, backend), line in lines.items():
            known = [result for result in line if getattr(result, measure)]
            axes = row[columns.index(varied)]
            axes.plot(
                [getattr(result, varied) for result in known],
                [getattr(result, measure) / unit for result in known],
                _STYLES[places.index((device, backend)) % len(_STYLES)],
                color=f"C{models.index(model)}",
                label=", ".join(filter(None, (Path(model).name, device, backend))),
            )
            axes.grid(alpha=0.3)
        row[0].set(ylabel=name, yscale="linear" if measure == "peak_bytes" else "log")
    for axes, varied in zip(grid[-1], columns, strict=True):
        axes.set_xlabel(_TITLES[varied])
        if varied != "context":
            ticks = sorted({getattr(r, varied) for r in results if r.varied == varied})
            axes.set_xscale("log")
            axes.set_xticks(ticks, map(str, ticks))
            axes.set_xticks([], minor=True)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(models), len(columns)))
    figure.savefig(file, format=format, dpi=100)
