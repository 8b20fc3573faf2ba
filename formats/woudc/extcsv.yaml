language: 1
format: woudc/extcsv
doc: Any file in WOUDC's extended CSV, by the tables that all of them have.
imports: [woudc/common]
priority: -15
# Comments may push the first table far down.
detect: >
  peek_text(1) in ["#", "*", '"', ",", ";", "s"]
  and (peek_text(1) == "*" or contains(lower(peek_text(4096)), "#content"))
  and len(find_lines("#CONTENT")) > 0

identity: {station: header.station, start: header.start_time}

summary:
  station: header.station
  start: header.start_time
  latitude: header.latitude
  longitude: header.longitude

fields:
  header: woudc_header
  content: titled(content_row, CONTENT)
  data_generation: titled(generation_row, DATA_GENERATION)
  platform: titled(platform_row, PLATFORM)
  instrument: titled(instrument_row, INSTRUMENT)
  location: titled(location_row, LOCATION)
  timestamp: titled(timestamp_row, TIMESTAMP)

checks:
  has_place_and_time:
    rule: exists(header.latitude) and exists(header.longitude) and exists(header.start_time)
    severity: warning
    message: the tables LOCATION and TIMESTAMP do not give the position, the time and its offset from UTC
  on_the_globe:
    rule: all(abs(location.latitude) <= 90 and abs(location.longitude) <= 360)
    message: the position is not on the globe
