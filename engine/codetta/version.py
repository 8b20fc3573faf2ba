"""The version of codetta."""

__version__ = "0.1.0"
