"""The table that carries words from a reader, through the tasks, to a writer. It needs no torch."""
