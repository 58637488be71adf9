"""Other libraries and plain yardsticks, set up to do the same work as ours."""
