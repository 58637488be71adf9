"""Words in, scores out. The three tasks share all of it."""
