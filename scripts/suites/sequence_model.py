"""A small recurrent model of whole tag sequences, which no table of neighbouring tags can hold."""

import random
from collections import Counter
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.nn.utils.rnn import pad_sequence

WORDS = 200
"""It also reads the commonest words, since "have" and "be" share tags but not what follows them."""
WIDTH = 64


class OneWay(nn.Module):
    """The probability of each tag, and of the sentence's end, given all that stands before it."""

    def __init__(self, sentences: list[list[tuple[str, str]]], tagset: Sequence[str]) -> None:
        super().__init__()
        counts = Counter(word.lower() for pairs in sentences for word, _ in pairs)
        self.word_ids = {word: i for i, (word, _) in enumerate(counts.most_common(WORDS), 1)}
        self.tag_ids, self.edge = {tag: i for i, tag in enumerate(tagset)}, len(tagset)
        self.tags, self.words = nn.Embedding(self.edge + 1, WIDTH), nn.Embedding(WORDS + 1, WIDTH)
        self.memory = nn.GRU(WIDTH, WIDTH, batch_first=True)
        self.output = nn.Linear(WIDTH, self.edge + 1)
        self.pairs = torch.ones(self.edge + 1, self.edge + 1)
        for pairs in sentences:
            ids = torch.tensor([self.edge, *(self.tag_ids[tag] for _, tag in pairs), self.edge])
            self.pairs.index_put_((ids[:-1], ids[1:]), torch.ones(()), accumulate=True)
        self.pairs = (self.pairs / self.pairs.sum(1, keepdim=True)).log()

    def encode(self, sentences: Sequence[Sequence[str]]) -> Tensor:
        """The ids `[B, L]` of words, with 0 for a rare one and for padding."""
        rows = [[self.word_ids.get(word.lower(), 0) for word in words] for words in sentences]
        return pad_sequence([torch.tensor(row) for row in rows], batch_first=True)

    def forward(self, words: Tensor, tags: Tensor, mask: Tensor) -> Tensor:
        """`[n, 2]`: the log probability of `tags [n, L]` under this model, and under tag pairs."""
        chain = pad(tags.masked_fill(~mask, self.edge), (1, 1), value=self.edge)
        before, own, counted = chain[:, :-1], chain[:, 1:], pad(mask, (1, 0), value=True)
        states = self.memory(self.tags(before) + self.words(pad(words, (1, 0))))[0]
        whole = self.output(states).log_softmax(2).gather(2, own[..., None])[..., 0]
        return (torch.stack([whole, self.pairs[before, own]], 2) * counted[..., None]).sum(1)


def _trained(
    sentences: list[list[tuple[str, str]]], tagset: Sequence[str], epochs: int, seed: int = 0
) -> OneWay:
    torch.manual_seed(seed)
    model, ordered, batches = OneWay(sentences, tagset), sorted(sentences, key=len), []
    for first in range(0, len(ordered), 64):
        part = ordered[first : first + 64]
        ids = [torch.tensor([model.tag_ids[tag] for _, tag in pairs]) for pairs in part]
        tags = pad_sequence(ids, batch_first=True, padding_value=-1)
        batches.append((model.encode([[w for w, _ in pairs] for pairs in part]), tags, tags >= 0))
    optimizer, order = torch.optim.AdamW(model.parameters()), random.Random(seed)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, epochs * len(batches))
    for _ in range(epochs):
        for batch in order.sample(batches, len(batches)):
            optimizer.zero_grad()
            model(*batch)[:, 0].mean().neg().backward()
            nn.utils.clip_grad_norm_(model.parameters(), 5)
            optimizer.step()
            schedule.step()
    return model


class SequenceModel(nn.Module):
    """One model reads from the left, and one from the right. With no epochs, they are blank."""

    def __init__(
        self, sentences: list[list[tuple[str, str]]], tagset: Sequence[str], epochs: int
    ) -> None:
        super().__init__()
        self.left, self.right = (
            _trained(text, tagset, epochs) if epochs else OneWay(text, tagset)
            for text in (sentences, [pairs[::-1] for pairs in sentences])
        )
        self.tag_ids = self.left.tag_ids
        self.requires_grad_(False)

    def encode(self, sentences: Sequence[Sequence[str]]) -> Tensor:
        """`[B, L, 2]`: the ids of the words, in the order in which each model reads them."""
        backwards = [words[::-1] for words in sentences]
        return torch.stack([self.left.encode(sentences), self.right.encode(backwards)], 2)

    def forward(self, words: Tensor, tags: Tensor, mask: Tensor) -> Tensor:
        """As `OneWay`, averaged over the two."""
        opposite = (mask.sum(1, keepdim=True) - 1 - torch.arange(mask.shape[1])).clamp(min=0)
        from_right = self.right(words[..., 1], tags.gather(1, opposite), mask)
        return (self.left(words[..., 0], tags, mask) + from_right) / 2
