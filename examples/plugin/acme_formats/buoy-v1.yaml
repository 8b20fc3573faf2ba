language: 1
format: acme/buoy/v1
doc: Water temperatures from a moored buoy.
endian: little
family: peek(0, 4) == "BUOY"
detect: magic == "BUOY" and version == 1

fields:
  magic: text(4)
  version: uint16
  n_casts: uint16
  casts: cast[n_casts]

types:
  cast:
    doc: One reading of all sensors on the line.
    fields:
      seconds: {type: uint32, unit: s, hidden: true}
      status:
        type: uint8
        flags: {low_battery: 0, adrift: 1}
      n: {type: uint8, doc: The number of sensors.}
      depth:
        type: uint16[n]
        unit: m
      temperature:
        type: int16[n]
        scale: 0.01
        fill: -32768
        unit: degC
      time:
        value: since(0, seconds, 0, "1970-01-01")
        standard_name: time
    checks:
      depths_increase: all(depth[1:] > depth[:-1])

tests:
  one_cast:
    bytes: 42554f59 0100 0100  10ff5365 01 02 0100 0a00 2707 0080
    values:
      /casts[0]/temperature: [18.31, null]
      /casts[0]/status/low_battery: true
      /casts[0]/time: 2023-11-14T23:13:20
