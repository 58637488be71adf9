"""A tokenizer that is learned from a treebank: sentences, tokens, and the words within tokens."""
