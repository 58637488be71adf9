"""What the fast models are told of words before they see a sentence."""

import json
from collections.abc import Iterable

import torch
from safetensors import safe_open

from evotorch_nlp import Tagger
from evotorch_nlp.runtime.choice import Runtime
from evotorch_nlp.scoring.encoder.pretrained import fetch
from evotorch_nlp.scoring.spelling import features, spell
from evotorch_nlp.scoring.window.recipe import WordVectors
from evotorch_nlp.scoring.window.scorer import embedding_rows
from evotorch_nlp.storage import encoder_of, locate

COMPONENTS = 384
VECTOR_LENGTH = 10


def of_roberta() -> WordVectors:
    """For each whole word of RoBERTa's vocabulary, its small and its capitalised form's vectors.

    A vector is a flag that the form exists, then the leading principal components.
    """
    roberta = fetch(encoder_of(locate("en-xpos-large").read_bytes()) or {})
    pieces = json.loads((roberta / "vocab.json").read_text(encoding="utf-8"))
    whole = {
        piece[1:]: row
        for piece, row in pieces.items()
        if piece[0] == "\u0120" and piece[1:].isascii() and piece[1:].isalpha()
    }
    with safe_open(roberta / "model.safetensors", "pt") as file:
        inputs = file.get_tensor("roberta.embeddings.word_embeddings.weight")[list(whole.values())]
    inputs = inputs - inputs.mean(0)
    table = inputs @ torch.linalg.svd(inputs, full_matrices=False).Vh[: COMPONENTS - 1].T
    table = table / table.norm(dim=1).mean()
    table = VECTOR_LENGTH * torch.nn.functional.pad(table, (1, 0), value=0.3)
    table = torch.cat([table, torch.zeros(1, COMPONENTS)])
    rows = {word: row for row, word in enumerate(whole)}
    words = sorted({word.lower() for word in whole})
    small = [rows.get(word, -1) for word in words]
    capital = [rows.get(word.capitalize(), rows.get(word.upper(), -1)) for word in words]
    return WordVectors(words, torch.cat([table[small], table[capital]], 1))


def of_tagger(tagger: Tagger, words: Iterable[str]) -> WordVectors:
    """For each word, the tagger's own vectors of its small and its capitalised form."""
    words, tensors = sorted({word.lower() for word in words}), tagger._tensors

    def vectors(forms: Iterable[str]) -> torch.Tensor:
        keys = features(spell(["", *forms]), Runtime.choose("cpu")).keys
        rows = embedding_rows(tensors["scorer.keys"], keys)[1:]
        return tensors["scorer.embeddings"][rows].sum(1).float()

    table = torch.cat([vectors(words), vectors(map(str.capitalize, words))], 1)
    table = table - table.mean(0)
    return WordVectors(words, table / table.std())
