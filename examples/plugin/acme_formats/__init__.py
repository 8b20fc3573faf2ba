"""Formats for codetta. It finds the YAML files in this folder, and never runs this module."""
