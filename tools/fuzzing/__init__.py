"""Seeded bad input, and what codetta makes of it."""
