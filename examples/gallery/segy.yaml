# SEG-Y, revisions 0 and 1 of the Society of Exploration Geophysicists, also in little-endian order.
# To learn here: a type, a byte order and an encoding that the file chooses.
language: 1
format: gallery/segy
doc: Seismic traces, all of one length.

# No field states the byte order, but the code of the sample format is small in only one of the two.
endian: big if peek_number(3224, uint16, "big") < 256 else little

# There is no signature either, so formats that have one come first.
priority: -1
detect: >
  header.sample_format in [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16] and header.n_samples > 0
  and (startswith(replace(replace(text[0], " ", ""), "0", ""), "C1") or whole_traces())

fields:
  text: {type: "card[40]", doc: Forty lines of free text.}
  header: binary_header
  extended_text: {type: "card[header.n_extended, 40]", when: header.n_extended != 0}
  traces:
    type: trace[...]
    requires:
      first_revisions:
        rule: >
          2 not in [header.revision >> 8, header.revision & 255] or (header.long_n_samples in (0, header.n_samples)
          and header.n_trace_headers == 0 and header.first_trace in (0, here()) and header.n_trailers == 0)
        message: it has the longer traces, further trace headers, data offset or trailers of revision 2
      one_length:
        rule: true if header.fixed_length == 1 else alike(stated_lengths(header.n_samples))
        message: the traces differ in length
      count_fits:
        rule: confirmed(header.n_samples) or (fills(header.n_samples) and not contradicted(first_length()))
        severity: warning
        message: the count of samples in the file's header does not fit its traces. If it is stale, they are shifted

types:
  card:
    # Blanks, letters and digits are 64 or above 127 in EBCDIC.
    switch: sum(first_card() == 64) + sum(first_card() > 127) > 40
    cases:
      true: {type: text(80), encoding: ebcdic}
      false: text(80)

  sample:
    switch: header.sample_format
    cases:
      1: ibm32(float32)
      2: int32
      3: int16
      5: float32
      6: float64
      8: int8
      9: int64
      10: uint32
      11: uint16
      12: uint64
      16: uint8

  binary_header:
    fields:
      job, line, reel: int32
      traces_per_ensemble, auxiliary_traces: int16
      interval, original_interval: {type: uint16, unit: us}
      n_samples, original_n_samples: uint16
      sample_format: uint16
      fold, sorting: int16
      acquisition: {type: "uint8[24]", hidden: true}
      length_unit: {type: int16, enum: {0: unknown, 1: metres, 2: feet}}
      other_counts: {type: "uint8[12]", hidden: true}
      long_n_samples: {type: int32, hidden: true}
      unassigned: {type: "uint8[228]", hidden: true}
      revision: uint16
      fixed_length: int16
      n_extended: {type: int16, doc: How many more pages of text follow.}
      n_trace_headers: {type: int32, hidden: true}
      timing: {type: "uint8[10]", hidden: true}
      first_trace: {type: uint64, hidden: true}
      n_trailers: {type: int32, hidden: true}
      unassigned_2: {type: "uint8[68]", hidden: true}

  trace:
    fields:
      number_in_line, number_in_file, field_record, number_in_record, source_point: int32
      ensemble, number_in_ensemble: int32
      kind, n_summed, n_stacked, use: int16
      offset: {type: int32, doc: From the source to the receiver.}
      elevations: {type: "int32[7]", scale: factor(elevation_scalar)}
      elevation_scalar, coordinate_scalar: int16
      source_x, source_y, receiver_x, receiver_y: coordinate
      coordinate_unit: int16
      statics: {type: "int16[9]", hidden: true}
      delay, mute_start, mute_end: {type: "scaled_since_1(int16, time_scalar)", unit: ms}
      n_samples: {type: uint16, doc: Often stale; the count in the file's header holds.}
      interval: {type: uint16, unit: us}
      instrument: {type: "int16[19]", hidden: true}
      year, day, hour, minute, second: int16
      weights: {type: "int16[7]", hidden: true}
      ensemble_x, ensemble_y: coordinate
      inline, crossline: int32
      shot_point: scaled_since_1(int32, shot_point_scalar)
      shot_point_scalar: int16
      transduction: {type: "uint8[12]", hidden: true}
      time_scalar: int16
      rest: {type: "uint8[24]", hidden: true}
      samples: {type: "sample[header.n_samples]", dims: [sample]}

  coordinate:
    type: int32
    scale: factor(coordinate_scalar)

  # Revision 0 leaves the bytes of these scalars to the writer.
  scaled_since_1(type, scalar):
    type: $type
    scale: factor($scalar) if header.revision else 1
    requires:
      revision:
        rule: header.revision or abs($scalar) not in (10, 100, 1000, 10000)
        severity: warning
        message: $scalar seems to be set, but the file is of revision 0, which has none, so it is not applied

functions:
  first_card(): peek_number(range(80), uint8, "big")
  factor(scalar): -1 / scalar if scalar < 0 else max(scalar, 1)
  step(n): 240 + n * [0, 4, 4, 2, 4, 4, 8, 3, 1, 8, 4, 2, 8, 0, 0, 3, 1][header.sample_format]
  # The counts that the traces state, if each has n samples.
  stated_lengths(n): peek_number(here() + 114 + step(n) * range((file_size() - here()) // step(n) + 1), uint16, "big")
  first_length(): peek_number(here() + 114, uint16, "big")
  confirmed(n): all(stated_lengths(n) == n)
  fills(n): (file_size() - here()) % step(n) == 0
  # The first trace has the header's count and a later one has not, or the file fits the first trace's count as well.
  contradicted(n): n == header.n_samples or (n > 0 and fills(n) and confirmed(n))
  # Some writers leave the traces' counts at 0, or at one stale number.
  alike(counts): all(counts == 0 or counts == counts[0] or counts == peek_number(3220, uint16, "big"))
  whole_traces(): offset(traces) + size(traces) == file_size()

tests:
  survey:
    file: f3.sgy  # from the test data of segyio
    values:
      /header: {n_samples: 75, interval: 4000}
      /traces[-1]: {inline: 133, crossline: 892}
