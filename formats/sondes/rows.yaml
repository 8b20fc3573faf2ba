# For tables whose rows may leave out their last cells, and so could lose one unnoticed.
# The rows have a field `cell_count`.
language: 1
library: sondes/rows

functions:
  row_neighbours(): siblings().cell_count[[abs(index() - 1), index() + 1]]
  # It is a cell short of one neighbour, and like neither.
  row_lost_a_cell(): cell_count + 1 in row_neighbours() and cell_count not in row_neighbours()
