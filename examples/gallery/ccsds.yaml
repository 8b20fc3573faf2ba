language: 1
format: gallery/ccsds
doc: >
  CCSDS space packets (CCSDS 133.0-B). What a packet holds is up to each mission. As an example, that of APID 394 is
  given for CYGNSS, after the table that comes with ccsdspy.
endian: big

# Packets have no signature, so the first three must look like packets, and any other format that fits goes first.
detect: >
  is_packet(0) and (not is_middle(0) or continues(0))
  and goes_on(behind(0)) and (behind(0) == file_size() or goes_on(behind(behind(0))))
priority: -1
functions:
  head(at): peek_number(at, uint32, "big")
  is_packet(at): 0 < head(at) < 2**29  # of version 0
  # Any small number looks like a middle segment, so there the next packet must have the next count.
  is_middle(at): head(at) & 0xC000 == 0
  continues(at): (head(behind(at)) - head(at)) & 0x07FF3FFF == 1
  behind(at): at + 7 + peek_number(at + 4, uint16, "big")
  goes_on(at): at == file_size() or is_packet(at)

fields:
  packets: packet[...]

types:
  packet:
    size: 7 + length
    fields:
      version: {type: bits(3), fixed: 0}
      type: {type: bits(1), enum: {0: telemetry, 1: command}}
      has_secondary_header: bits(1)
      apid: {type: bits(11), doc: Says which instrument or process the packet is from.}
      grouping: {type: bits(2), enum: {0: middle, 1: first, 2: last, 3: alone}}
      sequence_count: bits(14)
      length: {type: uint16, doc: "The bytes that follow, less one."}
      data: uint8[length + 1]
      navigation:
        type: navigation
        over: data
        when: apid == 394 and grouping == "alone" and length == 69

  navigation:
    doc: Position and velocity from the GPS receiver of a CYGNSS satellite.
    fields:
      spacecraft: uint8
      flash_block: bits(14)
      year: bits(12)
      day: bits(9)
      hour: bits(5)
      minute, second: bits(6)
      microsecond: bits(20)
      position: {type: "float32[3]", unit: m}
      velocity: {type: "float32[3]", unit: m/s}
      gps_week: uint16
      gps_seconds: {type: float64, unit: s}

tests:
  two_packets:
    bytes: 0805 c001 0001 0a0b  17ff 7fff 0000 0c
    values:
      /packets/type: [telemetry, command]
      /packets/apid: [5, 2047]
      /packets/grouping: [alone, first]
      /packets/sequence_count: [1, 16383]
      /packets[0]/data: [10, 11]
