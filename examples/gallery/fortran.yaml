# Unformatted sequential files, as gfortran and most other compilers write them.
# To learn here: a byte order that is found by trying, records joined from parts, overlays, and column-major arrays.
language: 1
format: gallery/fortran
doc: Records that each stand between two copies of their length.

endian: big if closes(first(), "big") and fit("big") > fit("little") else little
detect: closes(first(), "big") or closes(first(), "little")

functions:
  first():
    value: span(0, "\0") // 8 * 8
    doc: Where the first record starts that is not empty.
  marker(at, order): abs(peek_number(at, int32, order))
  behind(at, order): at + 8 + marker(at, order)
  closes(at, order): default(marker(at, order) == marker(behind(at, order) - 4, order), false)
  goes_on(at, order): at == file_size() or closes(at, order)
  fit(order):
    value: (2 if goes_on(behind(first(), order), order) else 1) if closes(first(), order) else 0
    doc: A length such as 65792 reads the same in both orders, so the second record counts too.

fields:
  # gfortran writes a long record in parts. The length before a part is negative if another follows.
  subrecords: {type: "subrecord[...]", while: start + abs(before) + 8 <= file_size(), hidden: true}
  firsts: {value: "range(len(subrecords))[concat(0, subrecords.before)[:-1] >= 0]", hidden: true}
  records:
    type: record[len(firsts)]
    requires:
      order:
        rule: not closes(first(), "big") or fit("big") != fit("little")
        severity: warning
        message: the first lengths do not tell the byte order, so it is taken to be little-endian
      complete:
        rule: size(subrecords) == file_size()
        severity: warning
        message: the file ends inside a record, which is left out. It is cut off, or a length is damaged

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
  subrecord:
    size: abs(before) + 8
    fields:
      before: int32
      bytes: uint8[abs(before)]
      after: int32
      start: {value: offset(before)}

  record:
    fields:
      parts:
        type: subrecord[default(firsts[index() + 1], len(subrecords)) - firsts[index()]]
        at: subrecords[firsts[index()]].start
        hidden: true
      length: {value: sum(abs(parts.before)), listed: true}
      bytes: {type: "contents(uint8[length])", from: parts.bytes}
      int32: {over: bytes, type: "contents(int32[...])", when: length % 4 == 0}
      float32: {over: bytes, type: "contents(float32[...])", when: length % 4 == 0}
      float64: {over: bytes, type: "contents(float64[...])", when: length % 8 == 0}

  contents(array):
    type: $array
    requires:
      closed:
        rule: all(parts.after == where(range(len(parts)) > 0, -1, 1) * abs(parts.before))
        message: the lengths before and after the record differ
      whole: {rule: "parts[-1].before >= 0", message: the file ends before the record's last part}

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

tests:
  little_endian:
    bytes: 04000000 07000000 04000000
    values:
      /records[0]/int32: [7]
  big_endian_in_two_parts:
    bytes: fffffffe 3fc0 00000002  00000002 0000 fffffffe
    values:
      /records/length: [4]
      /records[0]/float32: [1.5]
