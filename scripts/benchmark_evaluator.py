"""Time `evaluate` against a plain torch gather, and what steers a search against plain tagging."""

import argparse
from collections.abc import Callable
from functools import partial

import torch

from evotorch_nlp import Exact, Tagger
from evotorch_nlp.tagging import Population
from evotorch_nlp.tagging.problem import TagProblem
from lib import brown
from lib.plain_gather import counts_gather, learned_gather
from lib.timing import in_turns, print_table

Text = list[list[str]]
BACKENDS = "numba", "torch"


def _first_call(unused: list[TagProblem], genes: torch.Tensor) -> object:
    problem = unused.pop()
    return problem, problem.evaluate(genes)


def evaluation(data: brown.Experiment, text: Text, population: int, rounds: int) -> None:
    models = {
        "counts 1-1": (partial(data.counts, (1, 1)), counts_gather),
        "learned": (partial(Tagger.load, "en-xpos", "cpu"), learned_gather),
    }
    count, rows = population * sum(map(len, text)), []
    for name, (tagger, gather) in models.items():
        taggers = {backend: tagger(backend) for backend in BACKENDS}
        problems = {backend: taggers[backend].problem(text) for backend in BACKENDS}
        genes = problems["numba"].sample(population)
        runs: dict[str, Callable[[], object]] = {"gather": gather(problems["numba"], genes)}
        expected = runs["gather"]()
        for backend, problem in problems.items():
            runs[backend] = partial(problem.evaluate, genes)
            torch.testing.assert_close(problem.evaluate(genes).float(), expected)
        # A problem keeps the terms that it has met, so its first call is the slowest.
        unused = [taggers["numba"].problem(text) for _ in range(rounds)]
        runs["first"] = partial(_first_call, unused, genes)
        times = in_turns(runs, rounds)
        cells = (f"{count / t / 1e6:,.0f} ({times['gather'] / t:.2f}×)" for t in times.values())
        rows.append([name, *cells])
    print(f"Million gene evaluations a second, {len(text):,} sentences × {population}\n")
    ours = (f"`evaluate`, {name}" for name in BACKENDS)
    print_table(["Model", "Plain gather", *ours, "A problem's first call, numba"], rows)


def steering(text: Text, few: int, rounds: int) -> None:
    tagger = Tagger.load(device="cpu")
    is_verb = torch.tensor([tag.startswith("VB") for tag in tagger.tagset])

    def has_a_verb(population: Population) -> torch.Tensor:
        verbs = is_verb[population.tags] & population.mask[:, None]
        return torch.where(verbs.any(-1), 0.0, -100.0)

    ruled = partial(tagger.tag_sents, extra_fitness=has_a_verb)
    cases: dict[str, tuple[Callable[[Text], object], Text]] = {
        "Plain": (tagger.tag_sents, text),
        "With confidence": (tagger.evolve, text),
        "With five best": (partial(tagger.evolve, nbest=5), text),
        "The exact 48 best": (partial(tagger.evolve, search=Exact(), nbest=48), text[:few]),
        "With a rule: has a verb": (ruled, text),
        "The same with `extra_max`": (partial(ruled, extra_max=0), text),
    }
    for call, sentences in cases.values():
        call(sentences[: min(few, 200)])
    times = in_turns({name: partial(call, part) for name, (call, part) in cases.items()}, rounds)
    rates = {name: sum(map(len, cases[name][1])) / time for name, time in times.items()}
    rows = [
        [name, f"{len(cases[name][1]):,}", f"{rate:,.0f}", f"{100 * rate / rates['Plain']:.3g}%"]
        for name, rate in rates.items()
    ]
    met = sum(any(tag.startswith("VB") for _, tag in pairs) for pairs in tagger.tag_sents(text))
    print(f"The bundled tagger; {met / len(text):.1%} of the sentences meet the rule unasked\n")
    print_table(["Tagging", "Sentences", "Tokens/s", "Share of the plain rate"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    brown.add_arguments(parser)
    parser.add_argument("--only", choices=["evaluate", "steering"])
    parser.add_argument("--batch", type=int, default=1000, help="sentences for `evaluate`")
    parser.add_argument("--population", type=int, default=128, help="for `evaluate`")
    parser.add_argument("--sentences", type=int, default=5000, help="for tagging")
    parser.add_argument("--few", type=int, default=1000, help="sentences for the exact 48 best")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if min(options.batch, options.population, options.sentences, options.few, options.rounds) < 1:
        parser.error("every size must be at least 1")
    data = brown.Experiment(options)
    print(f"{torch.get_num_threads()} threads, median of {options.rounds} rounds\n")
    if options.only != "steering":
        evaluation(data, data.words[: options.batch], options.population, options.rounds)
    if options.only != "evaluate":
        steering(data.words[: options.sentences], options.few, options.rounds)


if __name__ == "__main__":
    main()
