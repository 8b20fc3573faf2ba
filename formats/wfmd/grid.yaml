# IUP-SCIA-WFMD-ADPS-0004, section 3.2.6.
language: 1
format: wfmd/grid
doc: WFM-DOAS Level 3. One quantity of one month on a grid of half a degree (.grid).
priority: -30
# No document says what the two header lines hold. Under another name, a file must have exactly the grid's numbers.
detect: >
  peek_text(1) == "#" and file_size() > 4096 and (
    endswith(lower(file_name()), ".grid") or endswith(lower(file_name()), ".grid.gz")
    or (500000 < file_size() < 30000000 and 2 <= len(header.lines) <= 3 and len(values) == 360))

summary:
  title: header.title
  least: min(values)
  greatest: max(values)

checks:
  even_lines:
    rule: sum(numbers_by_line()) != 360 * 720 or not 0 < odd_lines(numbers_by_line()) <= len(numbers_by_line()) / 10
    severity: warning
    message: a few lines hold more or fewer numbers than the others, so the values between them may be shifted
  not_transposed:
    rule: any(numbers_by_line() != 360)
    severity: warning
    message: each line holds 360 numbers, so it may be one longitude, and the grid transposed

functions:
  # A line that ends a row of the grid may be short.
  odd_lines(counts): sum(int(counts != round(mean(counts)) and cumsum(counts) % 720 != 0))

fields:
  header:
    doc: The lines at the top of the file.
    fields:
      title:
        value: lines[0]
        doc: The first of them.
      lines:
        value: strip(header_lines()[startswith(header_lines(), "#")], "# \t")
        dims: [line]
        doc: All of them, without their marks.
  latitude:
    value: range(360) / 2 - 89.75
    dims: [latitude]
    unit: degrees_north
    standard_name: latitude
    doc: The latitude of the centre of each row of cells.
  longitude:
    value: range(720) / 2 + 0.25
    dims: [longitude]
    unit: degrees_east
    standard_name: longitude
    doc: The longitude of the centre of each column of cells, from 0 to 360.
  values:
    type: float64[360, 720]
    table: {comment: "#", wrap: true}
    dims: [latitude, longitude]
    doc: >
      The value of each cell. The file's name says of what: `col` a column or mole fraction, `err` the mean fit error
      in per cent, `std` the standard deviation in per cent, and `n__` the number of measurements. No value is
      documented for an empty cell, so none is masked.
