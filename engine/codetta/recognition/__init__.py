"""What a file is: the definition that it follows, the fields that it names itself, and its summary."""
