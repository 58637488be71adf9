"""The chain genome: a row of genes, each scored by the symbols near it."""
