"""Comparisons with CODA and HARP."""
