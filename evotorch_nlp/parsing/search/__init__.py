"""Gene tables, their growth and crossover, and the searches over them."""
