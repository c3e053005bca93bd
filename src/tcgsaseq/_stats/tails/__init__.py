"""Tail probabilities, which know nothing of genes or designs."""
