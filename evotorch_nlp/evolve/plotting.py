"""A picture of how a search went."""

import os
from typing import Any


def plot_history(
    history: Any, step: int, unit: str, path: str | os.PathLike[str] | None, axes: Any
) -> Any:
    """`history` has a fitness for every `step` generations, or one for each of several rows."""
    try:
        from matplotlib import pyplot, ticker
    except ImportError:
        raise ImportError(
            "plotting needs matplotlib: install evotorch-nlp with its extra 'plot'"
        ) from None
    is_new = axes is None
    if is_new:
        axes = pyplot.subplots(layout="constrained")[1]
    generations, marker = range(0, step * len(history), step), "o" if len(history) < 3 else ""
    axes.plot(generations, history, drawstyle="steps-post", marker=marker)
    axes.set(xlabel="Generation", ylabel=f"Best fitness{unit}")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if path is not None:
        axes.figure.savefig(path)
        if is_new:
            pyplot.close(axes.figure)
    return axes
