"""The chunker beside CRFsuite, and the sorting of fronts beside pymoo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from evotorch_nlp import Chunker, Exact, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.corpus import read_chunked
from evotorch_nlp.evolve import crowding_distance, pareto_rank
from lib.bench import Bench, Tagged, tokens, words_of
from lib.scores import Chunked, chunk_counts, unlabelled
from peers import chunker as peer

from .tagging import PEERS_SHARE, TEXT


def conll(bench: Bench, split: str) -> Chunked:
    return list(read_chunked(bench.path(f"conll2000/{split}.txt")))


def chunkers(bench: Bench) -> None:
    """A chunker of CoNLL-2000 and the bundled one, beside CRFsuite."""
    train, test = conll(bench, "train"), conll(bench, "test")
    text = Tagger.load().tag_sents(words_of(bench.tagged(TEXT)))

    def case(name: str, run: Callable[[Tagged], Chunked], given: Tagged, **about: Any) -> Case:
        def judge(_: object) -> dict[str, float]:
            counts = chunk_counts(test, run(unlabelled(test)))
            return {"F1": counts.overall.f1, "NP F1": counts.by_type()["NP"].f1}

        return Case.of(name, partial(run, given), tokens(given), judge=judge, **about)

    name = bench.options.model or str(
        bench.kept("conll.model", lambda x: Chunker.train(train).save(x))
    )
    own, bundled, some = Chunker.load(name), Chunker.load(), text[::PEERS_SHARE]
    cases = [
        case("Trained", own.chunk_sents, text, model=name, search=own.search),
        case("Exact()", partial(own.chunk_sents, search=Exact()), some, model=name, search=Exact()),
        case("en-chunker", bundled.chunk_sents, text, model="en-chunker", search=bundled.search),
    ]
    if bench.has("pycrfsuite"):
        crf = peer.crfsuite(bench.kept("conll.crf", partial(peer.train_crf, train)))
        cases.append(case("CRFsuite", crf, some))
    bench.timed("Chunker", "tokens", cases)


def sorting(bench: Bench) -> None:
    """Ranking and crowding 256 populations of 200 with two objectives, beside pymoo."""
    objectives = np.random.default_rng(0).random((256, 200, 2))

    def ours() -> object:
        tensor = torch.from_numpy(objectives)
        return crowding_distance(tensor, pareto_rank(tensor))

    def theirs() -> object:
        from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
        from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

        sort = NonDominatedSorting()
        return [calc_crowding_distance(one[front]) for one in -objectives for front in sort.do(one)]

    cases = [Case.of("Ours", ours, len(objectives))]
    cases += [Case.of("pymoo", theirs, len(objectives))] if bench.has("pymoo") else []
    bench.timed("Sorting and crowding", "populations", cases)
