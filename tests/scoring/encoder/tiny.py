"""Tiny random encoders, which are the same wherever they are made."""

import string
import zlib

import numpy as np
import torch
import transformers
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors

from samples import WORDS

WINDOW = 32
SPECIAL = {"pad": "[PAD]", "unk": "[UNK]", "cls": "[CLS]", "sep": "[SEP]"}
WHOLE = "the a old wet owl pond newt of it sees likes"
VOCABULARY = [
    *SPECIAL.values(),
    *(mark + letter for mark in ("", "##") for letter in string.ascii_letters + "é."),
    *sorted({word for words in WORDS.values() for word in words} - {"sitat", "morat", "brask"}),
    *(word for word in WHOLE.split() if len(word) > 1),
]
SIZES = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2}


def tokenizer():
    ids = {piece: number for number, piece in enumerate(VOCABULARY)}
    made = Tokenizer(models.WordPiece(ids, unk_token="[UNK]", max_input_chars_per_word=500))
    made.normalizer = normalizers.BertNormalizer(lowercase=False)
    made.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    frame = [("[CLS]", 2), ("[SEP]", 3)]
    made.post_processor = processors.TemplateProcessing("[CLS] $A [SEP]", special_tokens=frame)
    named = {f"{name}_token": piece for name, piece in SPECIAL.items()}
    return transformers.PreTrainedTokenizerFast(tokenizer_object=made, **named)


def make_encoder(folder, kind="bert", seed=0, **settings):
    usual = {"vocab_size": len(VOCABULARY), "max_position_embeddings": WINDOW + 2}
    usual |= SIZES | {"intermediate_size": 48, "pad_token_id": 0}
    config = transformers.AutoConfig.for_model(kind, **usual | settings)
    with torch.random.fork_rng(devices=[]):
        network = transformers.AutoModel.from_config(config)
    for name, weight in network.named_parameters():
        draws = np.random.RandomState(zlib.crc32(name.encode(), seed))
        size = 1 if weight is network.get_input_embeddings().weight else 0.1
        is_gain = "norm" in name.lower() and name.endswith("weight")
        values = draws.uniform(-size, size, weight.shape) + is_gain
        weight.detach().copy_(torch.from_numpy(values))
    network.save_pretrained(folder)
    tokenizer().save_pretrained(folder)
    return folder
