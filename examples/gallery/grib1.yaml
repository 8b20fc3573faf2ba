# GRIB edition 1 (WMO FM 92), for values at grid points in simple packing.
# To learn here: a width in bits, a scale and an offset that each record states, and a bitmap.
language: 1
format: gallery/grib1
doc: Messages that each hold one field on a grid.
endian: big
detect: contains(peek(0, 80), "GRIB") and peek_number(search(0, "GRIB") + 7, uint8, "big") == 1

fields:
  heading: {type: "uint8[gap(0)]", hidden: true}
  messages: message[...]

types:
  signed(width):
    doc: A sign and a magnitude.
    fields: {negative: bits(1), magnitude: bits($width - 1)}
    value: -magnitude if negative else magnitude

  angle: {extends: signed(24), value: (-magnitude if negative else magnitude) / 1000, unit: degree}

  message:
    fields:
      magic: {type: text(4), fixed: GRIB}
      total: {type: bits(24), doc: Its length.}
      edition: {type: uint8, fixed: 1}
      product: product_section
      grid: {type: grid_section, when: product.sections.grid}
      bitmap: {type: bitmap_section, when: product.sections.bitmap}
      data: data_section
      end: {type: text(4), fixed: "7777"}
      padding: {type: "uint8[gap(here())]", hidden: true}
      values:
        doc: One for each point of the grid, masked where the bitmap says so.
        value: mask(data.packed[cumsum(bitmap.present) - 1], not bitmap.present) if exists(bitmap) else data.packed
        dims: [point]
      field:
        doc: The same as rows and columns.
        when: grid.ni != 65535 and not grid.scanning.by_columns
        value: reshape(values, grid.nj, grid.ni)
        dims: [row, column]

  product_section:
    size: length
    fields:
      length:
        type: bits(24)
        requires:
          edition_1: {rule: magic == "GRIB" and edition == 1, message: no message of GRIB 1 starts here}
      table, centre, process, grid_number: uint8
      sections: {type: uint8, flags: {grid: 7, bitmap: 6}}
      parameter, level_type: uint8
      level: uint16
      year_of_century, month, day, hour, minute: uint8
      time_unit, p1, p2, time_range: uint8
      n_averaged: uint16
      n_missing, century, subcentre: uint8
      decimal_scale: signed(16)
      local: {type: "uint8[...]", hidden: true}

  grid_section:
    size: length
    fields:
      length: bits(24)
      n_vertical, list_start, projection: uint8
      ni: {type: uint16, doc: 65535 if the rows differ in length.}
      nj: uint16
      first_latitude: {type: angle, role: plain}
      first_longitude: {type: angle, role: direction}
      resolution: uint8
      last_latitude: {type: angle, role: plain, when: has_last_point()}
      last_longitude: {type: angle, role: direction, when: has_last_point()}
      of_projection: {type: "uint8[6]", hidden: true, when: not has_last_point()}
      di, dj: uint16
      scanning: {type: uint8, flags: {westward: 7, northward: 6, by_columns: 5}}
      rest: {type: "uint8[...]", hidden: true}
      row_lengths: {type: "uint16[nj]", at: offset(length) + list_start - 1 + 4 * n_vertical, when: ni == 65535}
      n_points: {value: "default(sum(row_lengths), ni * nj)"}

  bitmap_section:
    size: length
    fields:
      length: bits(24)
      unused_bits: uint8
      predefined: uint16
      present:
        type: bits(1)[default(grid.n_points, 8 * (length - 6) - unused_bits)]
        requires:
          stored: {rule: predefined == 0, message: the bitmap is not in the file}
      rest: {type: "bits(1)[...]", hidden: true}

  data_section:
    # Three bytes cannot hold the length of the largest messages, which ECMWF therefore counts in 120s.
    size: length if length >= 120 or total < 2**23 else large_size()
    fields:
      length: bits(24)
      packing: {type: bits(4), flags: {spherical: 3, complex: 2, extended: 0}}
      unused_bits: bits(4)
      binary_scale: signed(16)
      reference: ibm32
      width: uint8
      n: {value: "sum(bitmap.present) if exists(bitmap) else default(grid.n_points, n_stored())"}
      packed:
        doc: A field that is the same everywhere has a width of 0.
        type: bits(width)[n]
        scale: 2.0 ** binary_scale / 10.0 ** product.decimal_scale
        add: reference / 10.0 ** product.decimal_scale if width else reference
        requires:
          simple:
            rule: not (packing.spherical or packing.complex or packing.extended)
            message: only simple packing is described
      rest: {type: "bits(1)[...]", hidden: true}

functions:
  next_message(at): at if at == file_size() or peek(at, 4) == "GRIB" else default(search(at, "GRIB"), file_size())
  gap(at):
    doc: The padding or bulletin text up to the next message. An end mark in it means a message that lost its start.
    value: 0 if next_message(at) == at or default(search(at, "7777") < next_message(at), false) else next_message(at) - at
  has_last_point(): projection in (0, 1, 4, 10, 14, 20, 24, 30, 34)  # latitude and longitude, Mercator, or Gaussian
  large_size(): offset(magic) + 120 * (total - 2**23) - length - offset(length)
  n_stored(): (8 * (length - 11) - unused_bits) // width if width else None
