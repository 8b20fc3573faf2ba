"""What is not laid out end to end: padding, compressed and joined fields, chains of records, and junk between them."""
