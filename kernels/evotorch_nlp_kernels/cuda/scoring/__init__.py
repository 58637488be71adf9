"""From the spelling of words to a lattice of their likeliest symbols."""
