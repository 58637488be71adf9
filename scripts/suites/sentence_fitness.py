"""Does a whole-sentence fitness raise accuracy? Search with it, and rerank by it.

The fitness is `weight * (log P(tags) - share * log P(tags as pairs))`. P is a small recurrent
model of tag sequences, and the second term takes off what the tagger's own pairs already know.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import comb
from pathlib import Path

import torch
from safetensors.torch import load_file, save_file
from torch import Tensor

from evotorch_nlp import Exact, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.tagging import Population
from lib.bench import Bench, Tagged, Text, tokens, words_of

from .sequence_model import SequenceModel

TUNED_ON = 16
"""The weights are fitted on so many best taggings of each sentence."""
BEST = 4, 16
EPOCHS = 6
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


def sentence_fitness(bench: Bench) -> None:
    """Searching under a recurrent model of whole tag sequences, beside reranking by it."""
    tagger, examples = (
        Tagger.load(device="cpu"),
        bench.tagged("ewt/train.conllu", "gum/train.conllu"),
    )

    def train(path: Path) -> None:
        save_file(SequenceModel(examples, tagger.tagset, EPOCHS).state_dict(), path)

    model = SequenceModel(examples, tagger.tagset, 0)
    model.load_state_dict(load_file(bench.kept("sequences.safetensors", train)))
    fitness, gold = (
        tuned(tagger, model, bench.tagged("ewt/dev.conllu")),
        bench.tagged("ewt/test.conllu"),
    )
    text = words_of(gold)
    plain = is_right(gold, tagger.tag_sents(text))
    owners = torch.repeat_interleave(torch.tensor([len(words) for words in text]))

    def judge(found: Tagged) -> dict[str, float]:
        right = is_right(gold, found)
        gains = torch.bincount(owners, right.double() - plain.double())
        wins, losses = int((gains > 0).sum()), int((gains < 0).sum())
        score = 100 * float(right.double().mean())
        return {"Accuracy": score, "Better": wins, "Worse": losses, "p": sign_test(wins, losses)}

    runs: dict[str, Callable[[Text], Tagged]] = {
        "Plain": tagger.tag_sents,
        "Search with extra_fitness": partial(searched, tagger, fitness),
        **{f"Reranking the exact {n} best": partial(reranked, tagger, fitness, n) for n in BEST},
    }
    cases = [
        Case.of(name, partial(run, text), tokens(text), judge=judge, warm_up=partial(run, text[:5]))
        for name, run in runs.items()
    ]
    bench.timed(f"Weight {fitness.weight}, share {fitness.share}", "tokens", cases, is_slow=True)
