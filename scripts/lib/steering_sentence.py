"""Does a whole-sentence fitness raise accuracy? Search with it, and rerank by it at equal time.

The fitness is `weight * (log P(tags) - share * log P(tags as pairs))`. P is a small recurrent
model of tag sequences, and the second term takes off what the tagger's own pairs already know.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import comb, inf
from pathlib import Path

import torch
from safetensors.torch import load_file, save_file
from torch import Tensor

from evotorch_nlp import Exact, Tagger
from evotorch_nlp.corpus import read_tagged
from evotorch_nlp.tagging import Population
from lib.sequence_model import SequenceModel
from lib.timing import print_table

Text = list[list[str]]
Tagged = list[list[tuple[str, str]]]
TUNED_ON = 16
"""The weights are fitted on so many best taggings of each sentence."""
BEST = 4, 16, 48, 96, 140
"""With the bundled tagger, `Exact()` may refuse a longer list."""
SAME_TIME = 1.15
_CELLS = 1 << 15


@dataclass(frozen=True)
class SentenceFitness:
    model: SequenceModel
    weight: float = 0.0
    share: float = 0.0

    def terms(self, words: Tensor, tags: Tensor, mask: Tensor) -> Tensor:
        """`[B, P, 2]` for `tags [B, P, L]`. A population's copies are scored only once."""
        rows, flat = torch.arange(len(tags)).repeat_interleave(tags.shape[1]), tags.flatten(0, 1)
        salts = torch.randint(1 << 50, tags.shape[2:], generator=torch.Generator().manual_seed(0))
        distinct, copy_of = ((flat * salts).sum(1) + rows).unique(return_inverse=True)
        kept = torch.empty_like(distinct).scatter_(0, copy_of, torch.arange(len(flat)))
        found = [
            self.model(words[rows[part]], flat[part], mask[rows[part]])
            for part in kept.split(1 + _CELLS // tags.shape[2])
        ]
        return torch.cat(found)[copy_of].view(*tags.shape[:2], 2)

    def nats(self, terms: Tensor) -> Tensor:
        return self.weight * (terms[..., 0] - self.share * terms[..., 1])


def searched(tagger: Tagger, fitness: SentenceFitness, text: Text) -> Tagged:
    """Evolve under `extra_fitness`. Words are held to their likely tags, to save work."""
    words, likely = fitness.model.encode(text), tagger.problem(text, prune=True)
    names = likely.names
    allowed = [
        [{names[tag] for tag in tags if tag >= 0} for tags in row[: len(sentence)].tolist()]
        for row, sentence in zip(likely.symbols, text, strict=True)
    ]

    def extra(population: Population) -> Tensor:
        own = words[population.sentence, : population.tags.shape[2]]
        return fitness.nats(fitness.terms(own, population.tags, population.mask))

    return tagger.tag_sents(text, allowed=allowed, extra_fitness=extra)


def candidates(
    tagger: Tagger, fitness: SentenceFitness, text: Text, n: int
) -> Iterator[tuple[int, Tagged, Tensor, Tensor]]:
    """Each sentence's number and exact n best, with their fitness `[n]` and terms `[n, 2]`."""
    ids = fitness.model.tag_ids
    for length in sorted(set(map(len, text))):
        numbers = [number for number, words in enumerate(text) if len(words) == length]
        group = [text[number] for number in numbers]
        ranked = [record.nbest for record in tagger.evolve(group, Exact(), nbest=n)]
        tags = torch.tensor([[[ids[t] for _, t in pairs] for pairs, _ in row] for row in ranked])
        terms = fitness.terms(fitness.model.encode(group), tags, tags[:, 0] >= 0)
        for number, row, own in zip(numbers, ranked, terms, strict=True):
            yield number, [pairs for pairs, _ in row], torch.tensor([f for _, f in row]), own


def reranked(tagger: Tagger, fitness: SentenceFitness, n: int, text: Text) -> Tagged:
    best = {
        number: taggings[int((nats + fitness.nats(terms)).argmax())]
        for number, taggings, nats, terms in candidates(tagger, fitness, text, n)
    }
    return [best[number] for number in range(len(text))]


def words_of(gold: Tagged) -> Text:
    return [[word for word, _ in pairs] for pairs in gold]


def is_right(gold: Tagged, found: Tagged) -> Tensor:
    sentences = zip(gold, found, strict=True)
    return torch.tensor([a == b for both in sentences for a, b in zip(*both, strict=True)])


def tuned(tagger: Tagger, model: SequenceModel, gold: Tagged) -> SentenceFitness:
    """The weights under which a list's most accurate taggings are likeliest.

    Accuracy itself is too rough to tune on: a few dozen words decide between any two settings.
    """
    lists, flags = [], []
    blank = SentenceFitness(model)
    for number, taggings, nats, terms in candidates(tagger, blank, words_of(gold), TUNED_ON):
        counts = is_right([gold[number]] * TUNED_ON, taggings).view(TUNED_ON, -1).sum(1)
        lists.append(torch.cat([nats[:, None], terms], 1))
        flags.append(counts < counts.max())
    features, is_worse = torch.stack(lists).double(), torch.stack(flags)
    weights = features.new_zeros(3, requires_grad=True)
    optimizer = torch.optim.LBFGS([weights], max_iter=100, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimizer.zero_grad()
        chances = (features @ weights).log_softmax(1).masked_fill(is_worse, -torch.inf)
        value = -chances.logsumexp(1).mean()
        value.backward()
        return value

    optimizer.step(loss)
    own, whole, pairs = weights.tolist()
    return SentenceFitness(model, round(whole / own, 2), round(-pairs / whole, 2))


def sign_test(wins: int, losses: int) -> float:
    """The chance of a split this uneven, either way, if neither side were better."""
    tail = sum(comb(wins + losses, k) for k in range(min(wins, losses) + 1))
    return min(1.0, 2 * tail / 2 ** (wins + losses))


def compare(tagger: Tagger, fitness: SentenceFitness, gold: Tagged, searches: bool) -> None:
    text, rows = words_of(gold), []
    plain = is_right(gold, tagger.tag_sents(text))
    owners = torch.repeat_interleave(torch.tensor([len(words) for words in text]))

    def measure(name: str, run: Callable[[Text], Tagged]) -> float:
        run(text[:5])
        start = time.perf_counter()
        found = run(text)
        seconds = time.perf_counter() - start
        right = is_right(gold, found)
        gains = torch.bincount(owners, right.double() - plain.double())
        wins, losses = int((gains > 0).sum()), int((gains < 0).sum())
        figures = f"{seconds:.2f}", f"{100 * right.double().mean():.2f}", f"{wins} / {losses}"
        rows.append([name, *figures, f"{sign_test(wins, losses):.2g}"])
        print(*rows[-1], sep="; ", file=sys.stderr)  # The whole table takes minutes.
        return seconds

    measure("Plain", tagger.tag_sents)
    budget = inf
    if searches:
        budget = measure("Search with `extra_fitness`", partial(searched, tagger, fitness))
    shorter, quicker = 0, 0.0
    for n in BEST if searches else [TUNED_ON]:
        spent = measure(f"Reranking the exact {n} best", partial(reranked, tagger, fitness, n))
        if spent > SAME_TIME * budget:
            n = max(1, round(shorter + (n - shorter) * (budget - quicker) / (spent - quicker)))
            measure(f"Reranking the exact {n} best", partial(reranked, tagger, fitness, n))
        if spent * SAME_TIME >= budget:
            rows[-1][0] += ", for equal time"
            break
        shorter, quicker = n, spent
    print_table(["Tagging", "Seconds", "Accuracy", "Sentences better / worse", "p"], rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--train", type=Path, nargs="+", required=True, help="tagged files")
    parser.add_argument("--tune", type=Path, required=True, help="chooses the two weights")
    parser.add_argument("--dev", type=Path, nargs="+", required=True, help="the files to report")
    parser.add_argument("--model", type=Path, help="where the sequence model is kept between runs")
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--sentences", type=int, help="report on only the first of each file")
    parser.add_argument("--rerank-only", action="store_true", help=f"just the {TUNED_ON} best")


def run(options: argparse.Namespace) -> None:
    tagger = Tagger.load(device="cpu")
    examples = [pairs for path in options.train for pairs in read_tagged(path)]
    is_kept = options.model and options.model.exists()
    model = SequenceModel(examples, tagger.tagset, 0 if is_kept else options.epochs)
    if is_kept:
        model.load_state_dict(load_file(options.model))
    elif options.model:
        save_file(model.state_dict(), options.model)
    fitness = tuned(tagger, model, list(read_tagged(options.tune)))
    print(f"Weight {fitness.weight} and share {fitness.share}, chosen on {options.tune}\n")
    for path in options.dev:
        gold = list(read_tagged(path))[: options.sentences]
        print(f"{path}: {sum(map(len, gold)):,} words, {torch.get_num_threads()} threads\n")
        compare(tagger, fitness, gold, not options.rerank_only)
