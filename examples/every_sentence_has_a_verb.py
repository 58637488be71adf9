"""Search under a whole-sentence rule, which no table of neighbouring tags can express."""

import torch

from evotorch_nlp import Tagger
from evotorch_nlp.tagging import Population

tagger = Tagger.load()
is_verb = torch.tensor([tag.startswith("VB") for tag in tagger.tagset], device=tagger.device)


def has_a_verb(population: Population) -> torch.Tensor:
    verbs = is_verb[population.tags] & population.mask[:, None]  # [B, P, L]
    return torch.where(verbs.any(-1), 0.0, -100.0)  # [B, P], in nats


headlines = [["City", "budget", "cuts"], ["The", "storm", "warning", "flags"]]
print("Free: ", tagger.tag_sents(headlines))
print("Ruled:", tagger.tag_sents(headlines, extra_fitness=has_a_verb))
