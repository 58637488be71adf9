"""The recipe of the large taggers and phrase parser."""
