"""Which bytes each field takes, and why: what `codetta explain` shows."""
