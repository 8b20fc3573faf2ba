language: 1
format: gallery/nexrad
doc: A volume of a NEXRAD weather radar, Level II, in blocks of bzip2. Its radials are the messages of type 31.
endian: big
detect: peek(0, 6) == "AR2V00" and peek(28, 3) == "BZh"

fields:
  version: text(9)
  volume_number: text(3)
  days, milliseconds: {type: uint32, hidden: true}
  time: {value: "time(days, milliseconds)", standard_name: time}
  station: text(4)
  blocks: {type: "block[...]", hidden: true}
  messages: {type: "message[...]", from: blocks.data}
  radials: {value: "messages[messages.type == 31].radial"}

functions:
  time(days, milliseconds): since(days, 0, 1000 * milliseconds, "1969-12-31")
  part(name): pointers[name].start

types:
  block:
    fields:
      length: int32              # negative for the last block
      data: {type: "uint8[...]", size: abs(length), compression: bzip2}

  message:
    size: 12 + 2 * halfwords if type in (29, 31) else 2432
    fields:
      transport: {type: "uint8[12]", hidden: true}
      halfwords: uint16
      channel, type: uint8
      sequence_number, days: uint16
      milliseconds: uint32
      n_segments, segment: uint16
      body: {type: "uint8[...]", hidden: true}
      radial: {type: radial, over: body, when: type == 31}

  radial:
    fields:
      station: text(4)
      milliseconds: {type: uint32, hidden: true}
      days: {type: uint16, hidden: true}
      time: {value: "time(days, milliseconds)", standard_name: time}
      azimuth_number: uint16
      azimuth: {type: float32, unit: degree, role: direction}
      compression: {type: uint8, fixed: 0}
      spare: {type: uint8, hidden: true}
      length: uint16
      spacing, status, elevation_number, sector: uint8
      elevation: {type: float32, unit: degree, role: plain}
      blanking, indexing: uint8
      n_pointers: uint16
      pointers: {type: "pointer[n_pointers]", key: name, hidden: true}
      site: {type: site, at: part("RVOL"), when: exists(part("RVOL"))}
      reflectivity: moment("DREF", dBZ)
      velocity: moment("DVEL", "m/s")
      spectrum_width: moment("DSW", "m/s")
      differential_reflectivity: moment("DZDR", dB)
      differential_phase:
        extends: moment("DPHI", degree)
        fields: {values: {role: direction}}
      correlation: moment("DRHO", "1")

  pointer:
    fields:
      start: uint32
      name: {value: "peek(offset(body) + start, 4)"}

  site:
    fields:
      head: {type: "uint8[8]", hidden: true}
      latitude: {type: float32, unit: degrees_north, standard_name: latitude}
      longitude: {type: float32, unit: degrees_east, standard_name: longitude}
      height: {type: int16, unit: m, standard_name: surface_altitude}

  moment(name, unit):
    at: part("$name")
    when: exists(part("$name"))
    fields:
      head: {type: "uint8[8]", hidden: true}
      n_gates: uint16
      first_gate, gate_width: {type: uint16, unit: m}
      thresholds: {type: "uint8[5]", hidden: true}
      bits: uint8
      divisor, zero: float32
      values:
        type: gate[n_gates]
        scale: 1 / divisor
        add: -zero / divisor
        fill: [0, 1]             # below the threshold; folded in range
        unit: $unit
  gate: {switch: bits, cases: {8: uint8, 16: uint16}}
