"""Many products judged as one delivery: what `check` finds in them, and how they differ from an earlier version."""
