"""Arithmetic for comparing vertical profiles, under its public name."""

from codetta.analysis.layers import rescale_covariance, rescale_kernel, smooth, to_layers

__all__ = ["rescale_covariance", "rescale_kernel", "smooth", "to_layers"]
