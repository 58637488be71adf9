"""The searches on either side of a caller's own fitness: they breed, and then accept."""
