language: 1
format: gallery/pd0
doc: Ensembles of a Teledyne RD Instruments acoustic Doppler current profiler (ADCP), in the format PD0.
endian: little
# The sync word, and a first offset that points just behind the list of offsets.
detect: peek(0, 2) == "\x7f\x7f" and peek_number(6, uint16, "little") == 6 + 2 * peek_number(5, uint8, "little")

fields:
  ensembles:
    type: ensemble[...]
    # Loggers lose bytes and stop in the middle of an ensemble.
    recover: sync == 0x7F7F and byte_sum(offset(sync), length) % 65536 == checksum

functions:
  # Where the block with this id has its data. Not every ensemble has every block.
  block(id): offset(sync) + 2 + offsets[find(ids, id)]

types:
  ensemble:
    size: length + 2
    fields:
      sync: {type: uint16, hidden: true}
      length: uint16
      spare: {type: uint8, hidden: true}
      n_blocks: uint8
      offsets: uint16[n_blocks]
      blocks: {type: "uint8[length - 6 - 2 * n_blocks]", hidden: true}
      checksum: uint16
      ids: {value: 'peek_number(offset(sync) + offsets, uint16, "little")', hidden: true}

      setup: {type: fixed_leader, at: block(0x0000)}
      sensors: {type: variable_leader, at: block(0x0080)}
      velocity: {type: "profile(int16, 0x0100)", scale: 0.001, fill: -32768, unit: m/s}
      correlation: profile(uint8, 0x0200)
      echo_intensity: profile(uint8, 0x0300)
      percent_good: profile(uint8, 0x0400)

  profile(element, id):
    type: $element[setup.n_cells, setup.n_beams]
    dims: [cell, beam]
    when: $id in ids
    at: block($id)
    requires:
      inside: block($id) + size($field) <= offset(checksum)

  fixed_leader:
    fields:
      firmware_version, firmware_revision: uint8
      configuration: uint16
      simulated, lag_length, n_beams, n_cells: uint8
      pings: uint16
      cell_length, blank: {type: uint16, scale: 0.01, unit: m}
      other: {type: "uint8[16]", hidden: true}
      first_cell_distance: {type: uint16, scale: 0.01, unit: m}

  variable_leader:
    fields:
      number: uint16
      year, month, day, hour, minute, second, hundredths, number_high: uint8
      self_test: uint16
      speed_of_sound: {type: uint16, unit: m/s}
      depth: {type: uint16, scale: 0.1, unit: m, standard_name: depth}
      heading: {type: uint16, scale: 0.01, unit: degree, role: direction}
      pitch: {type: int16, scale: 0.01, unit: degree, role: plain}
      roll: {type: int16, scale: 0.01, unit: degree, role: direction}
      salinity: {type: uint16, unit: "1e-3"}
      temperature: {type: int16, scale: 0.01, unit: degC, standard_name: sea_water_temperature}
