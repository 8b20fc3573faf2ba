# MathWorks, MAT-File Format: level 5, which MATLAB writes up to its option -v7.
language: 1
format: gallery/mat
doc: MATLAB's arrays, cells and structures, plain or compressed. Sparse arrays and functions are passed over.
endian: little if order == "IM" else big
detect: peek(126, 2) in ("IM", "MI") and peek_number(124, uint16, "big") in (0x0100, 0x0001)

fields:
  description: text(116)
  subsystem: {type: "uint8[8]", hidden: true}
  version: uint16
  order: text(2)
  variables: {type: "variable[...]", key: name}

types:
  variable:
    value: matrix
    fields:
      first: {at: here(), fields: {"kind, length": uint32}}
      own_tag: {type: "uint32[2]", when: first.kind == 15}  # 15 is a compressed matrix
      matrix:
        type: matrix
        size: first.length if exists(own_tag) else 8 + first.length
        compression: '"zlib" if exists(own_tag) else "none"'

  # Up to four bytes of data share eight bytes with their tag.
  tag: {type: tag_words, align: 8, hidden: true}
  tag_words:
    fields:
      word: uint32
      long_length: {type: uint32, when: word < 0x10000}
      kind: {value: word & 0xFFFF}
      length: {value: "default(long_length, word >> 16)"}
  number_in(tag):
    switch: $tag.kind
    cases: {1: int8, 2: uint8, 3: int16, 4: uint16, 5: int32, 6: uint32, 7: float32, 9: float64, 12: int64, 13: uint64}
  part(tag): {type: "number_in($tag)[*shape]", column_major: true, size: $tag.length, exact: true, hidden: true}
  characters:
    switch: data_tag.kind
    cases:
      2: text(data_tag.length)
      4: {type: text(data_tag.length), encoding: utf-16}
      16: {type: text(data_tag.length), encoding: utf-8}
      17: {type: text(data_tag.length), encoding: utf-16}
      18: {type: text(data_tag.length), encoding: utf-32}

  matrix:
    size: 8 + length
    fields:
      kind, length: {type: uint32, hidden: true}
      flags_tag: {type: tag, when: length > 0}
      flags: {type: uint32, when: length > 0, flags: {logical: 9, global: 10, complex: 11}}
      n_nonzero: {type: uint32, when: length > 0, hidden: true}
      sort:
        value: flags & 0xFF
        enum: {1: cell, 2: structure, 3: object, 4: text, 5: sparse, 16: function, 17: opaque}
        listed: true
        doc: Its class. Those from 6 to 15 are numbers.
      shape_tag: {type: tag, when: sort != "opaque"}
      shape: {type: "int32[shape_tag.length // 4]", when: sort != "opaque"}
      name_tag: {type: tag, when: length > 0}
      name: {type: text(name_tag.length), when: length > 0}

      data_tag: {type: tag, when: 6 <= sort <= 15 or sort == "text"}
      text: {type: characters, size: data_tag.length, when: 'sort == "text" and prod(shape) == shape[1]', doc: Of one row.}
      real: {type: part(data_tag), when: 6 <= sort <= 15}
      imaginary_tag: {type: tag, when: exists(data_tag) and flags.complex}
      imaginary: {type: part(imaginary_tag), when: exists(imaginary_tag)}
      values:
        value: complex(real, imaginary) if flags.complex else real
        when: exists(real)
        listed: true
        doc: In the type in which they are stored, which may be smaller than their class.

      cells: {type: "matrix[prod(shape)]", align: 8, when: sort == "cell", doc: With the first axis running fastest.}

      class_tag: {type: tag, when: sort == "object"}
      class_name: {type: text(class_tag.length), when: sort == "object"}
      width_tag: {type: tag, when: 'sort in ("structure", "object")'}
      width: {type: int32, when: exists(width_tag), hidden: true}
      names_tag: {type: tag, when: exists(width_tag)}
      names: {type: "text(width)[names_tag.length // max(width, 1)]", terminator: "\0", when: exists(width_tag)}
      structures: {type: "structure[prod(shape)]", align: 8, when: exists(width_tag), doc: In the order of cells.}
      members: {value: "structures[0].members", when: prod(shape) == 1, doc: Of a single structure.}
      rest: {type: "uint8[...]", hidden: true}

  structure:
    fields:
      members: {type: "member[len(names)]", key: member_name}
  member:
    extends: matrix
    fields:
      member_name: {value: "parent(2).names[index()]", listed: true}
