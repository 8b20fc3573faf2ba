language: 1
format: shadoz/sonde/v05
doc: An ozone sonde's flight from SHADOZ, in version 05 (.dat).
imports: [sondes/columns]
priority: -15
family: is_number(before(peek_text(8), "\n")) and exists(header_text("SHADOZ Version"))
detect: is_number(before(peek_text(8), "\n")) and to_number(split(header_text("SHADOZ Version"))[0]) == 5

identity: {station: header.station, start: header.start_time}

summary:
  station: header.station
  start: header.start_time
  latitude: header.latitude
  longitude: header.longitude
  levels: len(profile)

fields:
  header:
    doc: The lines at the top of the file.
    fields:
      start_time:
        type: launch_time
        aliases: [time]
        value: date_of(header_text("Launch Date")) + launch_seconds()
        requires:
          time_of_day: {rule: 0 <= launch_seconds() <= 86400, message: the time of the launch is no time of day}
      latitude: {type: station_latitude, value: stated("Latitude (deg)")}
      longitude: {type: station_longitude, value: stated("Longitude (deg)")}
      station: {type: station_name, value: header_text("STATION")}
      version: {value: header_text("SHADOZ Version"), doc: The version of the format and of the processing.}
      lines:
        value: line(range(header_count()) + 1)
        dims: [line]
        doc: All of the header, as text.
  columns:
    doc: What the header says of the columns.
    fields:
      names: {value: split(unbroken(line(header_count() - 1))), dims: [column]}
      units:
        value: split(line(header_count()))
        dims: [column]
        requires:
          one_each:
            rule: len(split(line(header_count()))) == len(names)
            message: the last two lines of the header must give a name and a unit for each column
      missing: {value: 0 * range(len(units)) + missing_value(), hidden: true}
      scales: {value: 0 * range(len(units)) + 1, hidden: true}
      pressure: {value: 'named(["press", "pressure"])', hidden: true}
      temperature: {value: 'named(["temp", "temperature"])', hidden: true}
      # `Alt` is geopotential too, which is why version 06 renames it.
      geopotential: {value: 'named(["alt", "geopalt"])', hidden: true}
      geometric: {value: 'named(["gpsalt"])', hidden: true}
      ozone:
        value: find(startswith(shadoz_names(), "o3") and valid(in_mpa(range(len(units)))), true)
        hidden: true
  values:
    type: float64[..., len(columns.units)]
    table: {start: header_count() + 1}
    hidden: true
  profile:
    type: level[len(values)]
    dims: [level]
    gas: O3
    doc: The flight, in the order of the file.

discover:
  level:
    names: where(columns.names == "O3", columns.names + " " + columns.units, columns.names)
    types: >
      where(shadoz_names() in ["wdir", "winddir", "gpslon"], "direction_file_column", "plain_file_column")
    units: where(columns.units == "C", "degC", where(columns.units == "du", "DU", columns.units))

checks:
  gps_near_station:
    rule: not (abs(mean(column(named(["gpslat"]))) - header.latitude) > 5)
    severity: warning
    message: the column GPSLat is far from the station's latitude; it and GPSLon may hold each other's values
  up_to_burst:
    rule: >
      min(profile.pressure)
      < 1.05 * default(shadoz_burst("Burst Pressure (hPa)"), shadoz_burst("Highest level reached (hPa)")) + 0.2
    severity: warning
    message: the flight ends before the burst that its header states. Is the file cut off?
  on_the_globe:
    rule: abs(header.latitude) <= 90 and abs(header.longitude) <= 360
    message: the position is not on the globe

changes:
  sonde_launch_height(): stated("Elevation (m)")

functions:
  header_count(): to_number(line(1), int32)
  launch_seconds(): >
    to_seconds(default(header_text("Launch Time (UT)"),
    default(header_text("Launch Time (UTC)"), header_text("Launch Time (GMT)"))))
  missing_value(): default(header_number("Missing or bad values"), 9000)
  stated(key): mask(header_number(key), header_number(key) == missing_value())
  shadoz_burst(key): stated(key) if is_number(header_text(key)) and stated(key) > 0 else None
  # Some names have a blank in them.
  unbroken(names): replace(names, ["W Dir", "W Spd", "T Pump", "I O3", "GPS "], ["W_Dir", "W_Spd", "T_Pump", "I_O3", "GPS"])
  named(choices): find(shadoz_names() in choices, true)
  shadoz_names(): simplify(columns.names)
