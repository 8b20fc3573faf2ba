# Definition of the Flexible Image Transport System, version 4.0.
language: 1
format: gallery/fits
doc: FITS images and binary tables. Tables of text, random groups and arrays of varying length are passed over.
endian: big
detect: peek(0, 9) == "SIMPLE  ="

fields:
  hdus: {type: "hdu[...]", while: 'peek(offset(cards), 8) in ("SIMPLE", "XTENSION")', key: name}

functions:
  word(keyword): cards.text[find(cards.keyword, keyword)]
  whole(keyword): to_number(word(keyword), int64)
  real(keyword, otherwise): default(to_number(word(keyword)), otherwise)
  own(stem): stem + text(index() + 1)

types:
  card:
    fields:
      keyword: text(8)
      rest: {type: text(72), hidden: true}
      text:
        value: value_of(keyword + rest, keyword, comment="/", width=80)
        listed: true
        doc: Its value as it is written, without quotes and comment.

  hdu:
    pad: 2880
    fields:
      cards: {type: "card[...]", while: keyword != "END", key: keyword}
      end: {type: card, hidden: true}
      name: {value: 'default(word("EXTNAME"), "PRIMARY" if index() == 0 else "")', listed: true}
      kind: {value: 'default(word("XTENSION"), "GROUPS" if default(word("GROUPS") == "T", false) else "IMAGE")', listed: true}
      lengths: {value: 'whole("NAXIS" + text(1 + range(whole("NAXIS"))))', hidden: true}
      n_values: {value: 'prod(lengths[int(kind == "GROUPS"):]) if len(lengths) else 0', hidden: true}
      data:
        type: uint8[abs(whole("BITPIX")) // 8 * default(whole("GCOUNT"), 1) * (n_values + default(whole("PCOUNT"), 0))]
        align: 2880
        hidden: true
      image:
        type: pixel[*lengths[::-1]]
        over: data
        when: kind == "IMAGE" and len(lengths) > 0
        unit_from: word("BUNIT")
        requires:
          exact:
            rule: whole("BITPIX") != 64 or real("BZERO", 0) == 0
            severity: warning
            message: 64-bit integers with a BZERO come as float64, which rounds those beyond 2**53
      columns: {type: 'column[whole("TFIELDS")]', when: 'kind in ("BINTABLE", "A3DTABLE")', key: name}
    checks:
      row_size: sum(columns.width) == lengths[0] or not exists(columns)

  integer_pixel: {switch: whole("BITPIX"), cases: {8: uint8, 16: int16, 32: int32, 64: int64}, fill: whole("BLANK")}
  stored_pixel: {switch: whole("BITPIX"), cases: {-32: float32, -64: float64, else: integer_pixel}}
  pixel:
    switch: real("BSCALE", 1) == 1 and real("BZERO", 0) == 0
    cases:
      true: stored_pixel
      false: {type: stored_pixel, scale: 'real("BSCALE", 1)', add: 'real("BZERO", 0)'}

  column:
    fields:
      name: {value: 'default(word(own("TTYPE")), own("col"))', listed: true}
      form: {value: word(own("TFORM")), listed: true}
      digits:
        value: before(replace(form, ["L", "X", "B", "I", "J", "K", "A", "E", "D", "C", "M", "P", "Q"], " "), " ")
        hidden: true
      letter: {value: "substring(form, len(digits), len(digits) + 1)", hidden: true}
      repeat: {value: "to_number(digits, int64) if len(digits) else 1", hidden: true}
      width:
        value: >
          (repeat + 7) // 8 if letter == "X" else
          repeat * [1, 1, 1, 2, 4, 8, 4, 8, 8, 16, 8, 16][find(split("L B A I J K E D C M P Q"), letter)]
        hidden: true
      # TDIM lists the fastest axis first. That of text is its width.
      stated: {value: 'numbers(replace(strip(word(own("TDIM")), "()"), ",", " "), int64)', hidden: true}
      cell: {value: "stated if exists(stated) else [repeat][:int(repeat != 1 or letter == 'A')]", hidden: true}
      values:
        type: entry[*concat(lengths[1], cell[int(letter == "A"):][::-1])]
        at: offset(data) + sum(siblings().width[:index()])
        stride: lengths[0]
        when: letter not in ("X", "P", "Q")
        unit_from: word(own("TUNIT"))
        requires:
          exact:
            rule: letter != "K" or real(own("TZERO"), 0) == 0
            severity: warning
            message: 64-bit integers with a TZERO come as float64, which rounds those beyond 2**53

  stored_entry:
    switch: letter
    cases: {B: uint8, I: int16, J: int32, K: int64, E: float32, D: float64}
  entry:
    switch: letter
    cases: {A: {type: "text(cell[0])", terminator: "\0"}, L: text(1), C: complex64, M: complex128, else: real_entry}
  real_entry:
    switch: real(own("TSCAL"), 1) == 1 and real(own("TZERO"), 0) == 0
    fill: whole(own("TNULL"))
    cases:
      true: stored_entry
      false: {type: stored_entry, scale: 'real(own("TSCAL"), 1)', add: 'real(own("TZERO"), 0)'}
