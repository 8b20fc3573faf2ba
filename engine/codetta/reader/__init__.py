"""Type tree, bytes and a path to arrays, a column at a time.

A query goes from `query` through `evaluate` (terms) and `fields` (a field in every row of a `batch`) to
`layout` (where it lies), and ends in `decode` and `gather` (its bytes).
"""
