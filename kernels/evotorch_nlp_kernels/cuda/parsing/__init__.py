"""The parser: its network, its guides, and the growing and crossing of trees."""
