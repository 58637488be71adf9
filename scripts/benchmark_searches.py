"""Time each search's kernel against its torch definition, and measure a user's own fitness."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import torch

from evotorch_nlp import CHC, GA, Annealing, Islands, Tagger
from evotorch_nlp.evolve.search import Search
from evotorch_nlp.tagging import Population
from lib import brown
from lib.timing import print_table, seconds

SEARCHES: dict[str, Search] = {
    "GA": GA(shortcuts=False),
    "GA bin4": GA(coding="bin4", shortcuts=False),
    "CHC bin4": CHC(shortcuts=False),
    "Four islands of GA": Islands(GA(shortcuts=False)),
    "Annealing, 500 steps": Annealing(steps=500, shortcuts=False),
}


def kernels(data: brown.Experiment, text: list[list[str]]) -> None:
    models = {
        "counts 1-1": [data.counts((1, 1), backend) for backend in ("numba", "torch")],
        "learned": [Tagger.load(device="cpu", backend=backend) for backend in ("numba", "torch")],
    }
    rows = []
    for name, search in SEARCHES.items():
        rows.append([name])
        for kernel, definition in models.values():
            kernel.tag_sents(text, search)
            fast, slow = (
                seconds(tagger.tag_sents, text, search) for tagger in (kernel, definition)
            )
            rows[-1].append(f"{slow / fast:.0f}× ({sum(map(len, text)) / fast:,.0f} tokens/s)")
    print_table(["Kernel against definition", *models], rows)


def contexts(data: brown.Experiment) -> None:
    taggers = [data.counts(context) for context in ((1, 0), (2, 2))]
    rounds = [[seconds(tagger.tag_sents, data.words) for tagger in taggers] for _ in range(3)]
    narrow, wide = map(min, zip(*rounds, strict=True))
    print(f"GA at context 2-2 takes {wide / narrow:.2f}× the time of 1-0.\n")


def rules(text: list[list[str]]) -> None:
    """Each rule is a count of violations, and any violation costs the same: there is no slope."""
    tagger = Tagger.load(device="cpu")

    def where(prefix: str, tags: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        return torch.tensor([tag.startswith(prefix) for tag in tagger.tagset])[tags] & mask

    def adjacent(found: torch.Tensor) -> torch.Tensor:
        return (found[..., 1:] & found[..., :-1]).any(-1)

    broken: dict[str, Callable[[torch.Tensor, torch.Tensor], torch.Tensor]] = {
        "Has a verb": lambda *x: ~where("VB", *x).any(-1),
        "Has no adjective": lambda *x: where("JJ", *x).any(-1),
        "Has no noun": lambda *x: where("NN", *x).any(-1),
        "Has no two nouns in a row": lambda *x: adjacent(where("NN", *x)),
        "Has at most one verb": lambda *x: where("VB", *x).sum(-1) > 1,
    }

    def penalty(name: str, population: Population) -> torch.Tensor:
        return -1000.0 * broken[name](population.tags, population.mask[:, None])

    def ids(tagged: list[list[tuple[str, str]]]) -> list[torch.Tensor]:
        return [torch.tensor([tagger.tagset.index(tag) for _, tag in pairs]) for pairs in tagged]

    free, rows = ids(tagger.tag_sents(text)), []
    for name, breaks in broken.items():
        start = time.perf_counter()
        ruled = ids(tagger.tag_sents(text, extra_fitness=partial(penalty, name)))
        rate = sum(map(len, text)) / (time.perf_counter() - start)
        obey = [sum(not breaks(t, t >= 0) for t in tags) / len(text) for tags in (free, ruled)]
        kept = (torch.cat(free) == torch.cat(ruled)).double().mean().item()
        rows.append([name, *(f"{share:.1%}" for share in (*obey, kept)), f"{rate:,.0f}"])
    print_table(["Rule", "Obey unasked", "Obey", "Tags unchanged", "Tokens/s"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    brown.add_arguments(parser)
    parser.add_argument("--sentences", type=int, default=500, help="for the slower measures")
    options = parser.parse_args()
    data = brown.Experiment(options)
    text = data.words[: options.sentences]
    print(f"{len(text)} sentences, {torch.get_num_threads()} threads\n")
    kernels(data, text)
    contexts(data)
    rules(text)


if __name__ == "__main__":
    main()
