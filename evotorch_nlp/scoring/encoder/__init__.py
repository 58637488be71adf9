"""A pretrained encoder as a scorer. Only here is `transformers` or `peft` imported, and late."""
