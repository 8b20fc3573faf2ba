language: 1
format: gallery/tiff
doc: TIFF 6.0 images in strips, plain or deflated. Tiles and other compressions are refused.
endian: big if order == "MM" else little
detect: peek(0, 4) in ("II*\0", "MM\0*")

fields:
  order: text(2)
  version: {type: uint16, fixed: 42}
  first_page: uint32
  pages: {type: "page[...]", at: first_page, next: next_page}

functions:
  numbers(code): tags[find(tags.code, code)].numbers
  number(code, otherwise): default(tags[find(tags.code, code)].first, otherwise)
  # With the predictor each pixel is stored as its difference from the one to its left.
  restored(image): running_sum(image, 1) if predictor == 2 else image

types:
  page:
    fields:
      n_tags: uint16
      tags: tag[n_tags]
      next_page: uint32

      width: {value: "number(256, -1)"}
      height: {value: "number(257, -1)"}
      bits_per_sample: {value: "number(258, 1)"}
      compression: {value: "number(259, 1)"}
      n_channels: {value: "number(277, 1)"}
      rows_per_strip: {value: "min(number(278, height), height)"}
      predictor: {value: "number(317, 1)"}
      sample_format: {value: "number(339, 1)", enum: {1: unsigned, 2: signed, 3: real}}
      row_bytes: {value: (width * n_channels * bits_per_sample + 7) // 8, hidden: true}

      strips:
        type: strip[(height + rows_per_strip - 1) // rows_per_strip]
        hidden: true
        requires:
          in_strips: {rule: 322 not in tags.code, message: the image is stored in tiles}
          flat: {rule: "number(32997, 1) == 1", message: the page is a volume}
          compression: {rule: "compression in (1, 8, 32946)", message: its compression is not deflate}
          predictor:
            rule: predictor == 1 or (predictor == 2 and compression != 1 and sample_format != 3 and bits_per_sample >= 8)
            message: its predictor is not that for deflated integers
          interleaved:
            rule: n_channels == 1 or (number(284, 1) == 1 and number(262, 2) != 6 and all(numbers(258) == bits_per_sample))
            message: its channels lie apart, or differ in size
          high_bits_first: {rule: "number(266, 1) == 1", message: the bits of its bytes are reversed}
      rows: {type: "sample[height, 8 * row_bytes // bits_per_sample]", from: strips.data, hidden: true}
      cropped:
        value: rows if bits_per_sample >= 8 else rows[:, :width * n_channels]
        hidden: true
      pixels:
        doc: The rows and columns of an image with one channel. In one with a palette they are its indices.
        when: n_channels == 1
        value: restored(cropped)
        dims: [row, column]
      channels:
        doc: The same with a last axis for the channels, such as red, green and blue.
        value: restored(reshape(cropped, height, width, n_channels))
        dims: [row, column, channel]

  tag:
    fields:
      code, kind: uint16
      count: uint32
      pointer: {type: uint32, hidden: true}
      n_bytes: {value: "count * default([0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4][kind], 0)", hidden: true}
      # What fits in four bytes takes the place of the pointer.
      start: {value: pointer if n_bytes > 4 else offset(pointer), hidden: true}
      bytes: {type: "uint8[n_bytes]", at: start, hidden: true}
      numbers: {type: "whole[count]", at: start, when: "kind in (3, 4)"}
      first: {value: "default(int(numbers[0]), -1)", hidden: true}
      text: {type: text(count), at: start, when: kind == 2}
  whole: {switch: kind, cases: {3: uint16, 4: uint32}}

  strip:
    fields:
      data:
        type: uint8[row_bytes * min(rows_per_strip, height - index() * rows_per_strip)]
        at: numbers(273)[index()]
        size: numbers(279)[index()]
        compression: '"none" if compression == 1 else "zlib"'

  sample: {switch: sample_format, cases: {unsigned: unsigned, signed: signed, real: real}}
  unsigned:
    switch: bits_per_sample
    cases: {1: bits(1), 2: bits(2), 4: bits(4), 8: uint8, 16: uint16, 32: uint32, 64: uint64}
  signed: {switch: bits_per_sample, cases: {8: int8, 16: int16, 32: int32, 64: int64}}
  real: {switch: bits_per_sample, cases: {16: float16, 32: float32, 64: float64}}
