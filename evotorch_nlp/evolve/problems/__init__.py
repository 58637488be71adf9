"""The population evaluator: tensors of individuals in, fitness out."""
