"""The throughput benchmark behind `evotorch-nlp benchmark`."""
