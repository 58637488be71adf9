"""The chunker: its features, its candidates, and its search for two objectives."""
