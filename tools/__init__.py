"""Programs for working on codetta. Run them from the top of a clone, as in `python -m tools.fuzzing.fuzz`."""
