"""The chain genome: cutting it, enumerating it, evolving it and scoring it."""
