"""The window network, which the tagger and the chunker score with."""
