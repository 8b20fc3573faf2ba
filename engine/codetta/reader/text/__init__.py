"""Tables of text, turned once into the binary rows that the rest of the reader reads."""
