"""Tags, features and lemmas that agree with each other, from one reading of a sentence."""
