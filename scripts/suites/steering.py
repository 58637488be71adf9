"""What confidence, n-best lists and a fitness of one's own cost, beside the plain search."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from evotorch_nlp import Chunker, Parser, Tagger
from evotorch_nlp.benchmarking.harness import Case
from evotorch_nlp.parsing import TreePopulation
from evotorch_nlp.tagging import Population
from lib.bench import Bench, Tagged, tokens, words_of
from lib.scores import parsed

TEXT, SENTENCES, FEW = "brown/test.txt", 5000, 500


def _has_one_of(is_wanted: Tensor, population: Population) -> Tensor:
    return -100.0 * ~(is_wanted[population.tags] & population.mask[:, None]).any(2)


def _short_phrases(trees: TreePopulation) -> Tensor:
    return -100.0 * (trees.matches("PP") & (trees.end - trees.first > 25)).sum(2)


def _costs(bench: Bench, name: str, model: Any, plain: Any, rule: Any, text: Sequence[Any]) -> None:
    calls: dict[str, Callable[[Any], object]] = {
        "Plain": plain,
        "Confidence": model.evolve,
        "Five best": partial(model.evolve, nbest=5),
        "A rule": partial(plain, extra_fitness=rule),
        "The rule with extra_max": partial(plain, extra_fitness=rule, extra_max=0),
    }
    about = {"model": name, "search": model.search}
    cases = [Case.of(x, partial(call, text), tokens(text), **about) for x, call in calls.items()]
    bench.timed(name, "tokens", cases, seconds=1)


def steering(bench: Bench) -> None:
    """Each task with confidence, five best, and a rule that most sentences meet unasked."""
    tagger, chunker, parser = (kind.load(device="cpu") for kind in (Tagger, Chunker, Parser))
    words = words_of(bench.tagged(TEXT))[:SENTENCES]
    tagged = tagger.tag_sents(words)
    has_verb = partial(_has_one_of, torch.tensor([x.startswith("VB") for x in tagger.tagset]))
    has_group = partial(_has_one_of, torch.tensor([x == "B-VP" for x in chunker.labels]))
    _costs(bench, "en-xpos", tagger, tagger.tag_sents, has_verb, words)
    _costs(bench, "en-chunker", chunker, chunker.chunk_sents, has_group, tagged)
    _costs(bench, "en-parser", parser, partial(parsed, parser), _short_phrases, tagged[:FEW])


def rules(bench: Bench) -> None:
    """Whether tagging meets rules that have no slope, since any violation costs the same."""
    name = bench.model("en-xpos")
    tagger, text = Tagger.load(name, "cpu"), words_of(bench.tagged(TEXT))[:FEW]

    def where(prefix: str, tags: Tensor, mask: Tensor) -> Tensor:
        return torch.tensor([tag.startswith(prefix) for tag in tagger.tagset])[tags] & mask

    def adjacent(found: Tensor) -> Tensor:
        return (found[..., 1:] & found[..., :-1]).any(-1)

    broken: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
        "Has a verb": lambda *x: ~where("VB", *x).any(-1),
        "Has no adjective": lambda *x: where("JJ", *x).any(-1),
        "Has no noun": lambda *x: where("NN", *x).any(-1),
        "Has no two nouns in a row": lambda *x: adjacent(where("NN", *x)),
        "Has at most one verb": lambda *x: where("VB", *x).sum(-1) > 1,
    }

    def penalty(name: str, population: Population) -> Tensor:
        return -1000.0 * broken[name](population.tags, population.mask[:, None])

    def ids(tagged: Tagged) -> list[Tensor]:
        return [torch.tensor([tagger.tagset.index(tag) for _, tag in pairs]) for pairs in tagged]

    def judge(rule: str, found: Tagged) -> dict[str, float]:
        both = {"Obey unasked": ids(tagger.tag_sents(text)), "Obey": ids(found)}
        obey = {
            x: sum(not broken[rule](t, t >= 0) for t in own) / len(text) for x, own in both.items()
        }
        kept = torch.eq(*map(torch.cat, both.values())).double().mean().item()
        return {x: 100 * share for x, share in (obey | {"Tags unchanged": kept}).items()}

    cases = []
    for rule in broken:
        call = partial(tagger.tag_sents, text, extra_fitness=partial(penalty, rule))
        about = {"judge": partial(judge, rule), "model": name, "search": tagger.search}
        cases.append(Case.of(rule, call, tokens(text), **about))
    bench.timed("Rule", "tokens", cases, is_slow=True)
