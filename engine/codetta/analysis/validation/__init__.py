"""Validation: `collocate` pairs the samples of two sets of products, and `bias` compares the pairs."""
