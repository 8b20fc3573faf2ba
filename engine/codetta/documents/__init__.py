"""YAML text to one merged mapping that meets the schema, and remembers where each key was written."""
