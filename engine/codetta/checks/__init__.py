"""Findings about products, and differences between products or definitions."""
