# Unformatted sequential files, as gfortran and most other compilers write them.
# To learn here: a byte order that is found by trying, overlays, and column-major arrays.
language: 1
format: gallery/fortran
doc: Records that each stand between two copies of their length.

endian: big if closes(first(), "big") and fit("big") > fit("little") else little
detect: closes(first(), "big") or closes(first(), "little")

functions:
  first():
    value: span(0, "\0") // 8 * 8
    doc: Where the first record starts that is not empty.
  behind(at, order): at + 8 + peek_number(at, uint32, order)
  closes(at, order): default(peek_number(at, uint32, order) == peek_number(behind(at, order) - 4, uint32, order), false)
  goes_on(at, order): at == file_size() or closes(at, order)
  fit(order):
    value: (2 if goes_on(behind(first(), order), order) else 1) if closes(first(), order) else 0
    doc: A length such as 65792 reads the same in both orders, so the second record counts too.

fields:
  records:
    type: record[...]
    requires:
      order:
        rule: not closes(first(), "big") or fit("big") != fit("little")
        severity: warning
        message: the first lengths do not tell the byte order, so it is taken to be little-endian

  # Only the program that wrote a file knows what its records hold. This is how to say it, for one such program.
  punch:
    doc: The contents of a binary punch file of GEOS-Chem.
    when: peek(4, 10) == "CTM bin 02"
    from: records.bytes
    fields:
      kind: text(40)
      title: text(80)
      blocks: block[...]

types:
  record:
    size: length + 8
    fields:
      length: uint32
      bytes: contents(uint8[length])
      length_again: {type: uint32, hidden: true}
      int32: {over: bytes, type: "contents(int32[...])", when: length % 4 == 0}
      float32: {over: bytes, type: "contents(float32[...])", when: length % 4 == 0}
      float64: {over: bytes, type: "contents(float64[...])", when: length % 8 == 0}

  contents(array):
    type: $array
    requires:
      closed: {rule: length == length_again, message: the lengths before and after the record differ}

  block:
    fields:
      model: text(20)
      resolution: {type: "float32[2]", unit: degree, role: difference}
      half_polar, centre_180: int32
      category: text(40)
      tracer: int32
      unit: text(40)
      start, stop: {type: float64, doc: Hours since 1985.}
      reserved: {type: text(40), hidden: true}
      n_lon, n_lat, n_level: int32
      first_cell: int32[3]
      skip: {type: int32, hidden: true}
      values: {type: "float32[n_lon, n_lat, n_level]", column_major: true}
