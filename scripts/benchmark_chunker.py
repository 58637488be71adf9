"""Score and time a chunker beside CRFsuite, and the sorting of fronts beside pymoo, in one run.

It needs the `bench` extra. docs/chunking-figures.md has the command and the method.
"""

import argparse
import gc
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from evotorch_nlp import Chunker, Exact, Tagger
from evotorch_nlp.corpus import read_chunked, read_tagged
from evotorch_nlp.evolve import crowding_distance, pareto_rank
from lib.chunker_peers import Chunked, ChunkSents, Tagged, counted, crfsuite, unlabelled
from lib.timing import in_turns, print_table


def compare(chunkers: dict[str, ChunkSents], text: Tagged, test: Chunked, rounds: int) -> None:
    runs: dict[str, Callable[[], object]] = {n: partial(run, text) for n, run in chunkers.items()}
    scores = {name: counted(test, run(unlabelled(test))) for name, run in chunkers.items()}
    gc.freeze()
    times, rows = in_turns(runs, rounds), []
    for name, counts in scores.items():
        quality = f"{counts.overall.f1:.2f}", f"{counts.by_type()['NP'].f1:.2f}"
        speed = (
            f"{sum(map(len, text)) / times[name]:,.0f}",
            f"{times[name] / times['default']:.2f}×",
        )
        rows.append([name, *quality, *speed])
    print_table(["Chunker", "F1", "NP F1", "Tokens/s", "Default is"], rows)


def sorting(rounds: int) -> None:
    objectives = np.random.default_rng(0).random((256, 200, 2))

    def ours() -> object:
        tensor = torch.from_numpy(objectives)
        return crowding_distance(tensor, pareto_rank(tensor))

    def theirs() -> object:
        sort = NonDominatedSorting()
        return [calc_crowding_distance(one[front]) for one in -objectives for front in sort.do(one)]

    ours()
    times = in_turns({"ours": ours, "pymoo": theirs}, rounds)
    row = [
        *(f"{time * 1e3:.1f} ms" for time in times.values()),
        f"{times['pymoo'] / times['ours']:.0f}×",
    ]
    print_table(["Sorting and crowding", "pymoo", "We are"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--train", type=Path, required=True, help="CRFsuite's training")
    parser.add_argument("--test", type=Path, required=True, help="a chunked file to be scored on")
    parser.add_argument("--text", type=Path, required=True, help="a tagged file to be timed on")
    parser.add_argument("--crf", type=Path, help="keep CRFsuite's model here between runs")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    chunker = Chunker.load(options.model)
    text = Tagger.load().tag_sents([word for word, _ in s] for s in read_tagged(options.text))
    with tempfile.TemporaryDirectory() as folder:
        crf = crfsuite(list(read_chunked(options.train)), options.crf or Path(folder, "model"))
        exact = partial(chunker.chunk_sents, search=Exact())
        print(f"{chunker}, {torch.get_num_threads()} threads; {sum(map(len, text)):,} tokens\n")
        chunkers: dict[str, ChunkSents] = {"default": chunker.chunk_sents, "Exact()": exact}
        chunkers["CRFsuite"] = crf
        compare(chunkers, text, list(read_chunked(options.test)), options.rounds)
    sorting(options.rounds)


if __name__ == "__main__":
    main()
