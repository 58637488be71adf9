"""The tagger's own kernels."""
