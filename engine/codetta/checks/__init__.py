"""What is wrong with one product."""
