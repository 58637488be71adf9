"""The `learned` parser: a network that scores spans."""
