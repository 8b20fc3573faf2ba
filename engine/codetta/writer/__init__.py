"""Values and a definition to bytes, a column at a time.

`building` makes a file from values, and `subsets` a smaller one from a file. Both work out counts, sizes and offsets
in `solving`, turn values into bytes in `encoding`, and have the reader read the result before it gets its name.
"""
