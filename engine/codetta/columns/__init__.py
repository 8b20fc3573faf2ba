"""Arrays with lengths and masks, their subscripts, and text turned into numbers. Nothing here knows of definitions."""
