"""The yardstick of speed: a token classifier as one writes it with `transformers` alone."""

from collections.abc import Callable

import torch
from transformers import AutoModelForTokenClassification, AutoTokenizer

BATCH = 32


def plain_loop(name: str, tags: int, layers: int | None) -> Callable[[list[list[str]]], object]:
    """Its head is untrained, which changes nothing of its speed."""
    tokenizer = AutoTokenizer.from_pretrained(name, add_prefix_space=True)
    fewer = {} if layers is None else {"num_hidden_layers": layers}
    model = AutoModelForTokenClassification.from_pretrained(name, num_labels=tags, **fewer).eval()

    @torch.inference_mode()
    def tag_sents(text: list[list[str]]) -> list[list[int]]:
        sizes = list(map(len, tokenizer(text, is_split_into_words=True)["input_ids"]))
        order, found = sorted(range(len(text)), key=sizes.__getitem__), {}
        for start in range(0, len(order), BATCH):
            places = order[start : start + BATCH]
            words = [text[place] for place in places]
            batch = tokenizer(words, is_split_into_words=True, padding=True, return_tensors="pt")
            best = model(**batch).logits.argmax(-1).tolist()
            for row, place in enumerate(places):
                owners = batch.word_ids(row)
                found[place] = [best[row][owners.index(i)] for i in range(len(text[place]))]
        return [found[place] for place in range(len(text))]

    return tag_sents
